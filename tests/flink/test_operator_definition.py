"""Checks the FlinkDeployment against the operator's own definition, which only Maven carries."""

import jsonschema
import pytest
import yaml

from tests.flink import downloads


@pytest.fixture(scope="module")
def schema():
    (served,) = yaml.safe_load(downloads.operator_definition())["spec"]["versions"]
    spec = strict(served["schema"]["openAPIV3Schema"]["properties"]["spec"])
    spec["properties"]["flinkVersion"]["enum"].append("v2_0")  # which later releases have added
    return spec


@pytest.fixture
def spec():
    text = (downloads.ROOT / "deploy/flink/operator-cluster.yaml").read_text()
    return next(yaml.safe_load_all(text))["spec"]


def strict(schema):
    """Kubernetes drops a field that it does not know in silence; make that an error."""
    for child in (*schema.get("properties", {}).values(), schema.get("items")):
        if child:
            strict(child)
    if "properties" in schema:
        schema.setdefault("additionalProperties", False)
    return schema


def test_the_cluster_fits_the_definition(schema, spec):
    assert list(jsonschema.Draft4Validator(schema).iter_errors(spec)) == []


def test_a_misspelt_field_would_not(schema, spec):
    spec["taskManager"]["resources"] = spec["taskManager"].pop("resource")
    with pytest.raises(jsonschema.ValidationError, match="'resources' was unexpected"):
        jsonschema.Draft4Validator(schema).validate(spec)
