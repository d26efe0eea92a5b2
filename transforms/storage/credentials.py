"""Keep credentials out of rows and messages."""

import hashlib
import os
import re
from typing import NamedTuple
from urllib.parse import unquote

from transforms.storage import options


class _Scheme(NamedTuple):
    """A way to sign a URL: the parameters that it always has, and those that it may have."""

    always: str
    sometimes: str = ""


_SIGNING_SCHEMES = (
    *(
        _Scheme(
            f"{x}-algorithm {x}-credential {x}-date {x}-signature",
            f"{x}-expires {x}-signedheaders {x}-security-token {x}-s3session-token "
            f"{x}-content-sha256 {x}-checksum-mode {x}-request-payer {x}-user-agent {x}-region-set",
        )
        for x in ("x-amz", "x-goog")
    ),
    _Scheme("AWSAccessKeyId Expires Signature", "x-amz-security-token"),
    _Scheme("GoogleAccessId Expires Signature"),
    _Scheme("OSSAccessKeyId Expires Signature", "security-token"),  # Alibaba
    _Scheme("Key-Pair-Id Expires Signature", "Hash-Algorithm"),  # CloudFront
    _Scheme("Key-Pair-Id Policy Signature", "Hash-Algorithm"),
    _Scheme("KeyName Expires Signature", "URLPrefix"),  # Cloud CDN
    _Scheme("temp_url_sig temp_url_expires", "temp_url_prefix temp_url_ip_range"),  # Swift
    _Scheme(  # Azure
        "sv sig",
        "se st sp sr si ss srt sip spr sdd ses skoid sktid skt ske sks skv saoid suoid scid",
    ),
)
_SUSPECT_NAME = re.compile(
    r"token|secret|passw|passphrase|passcode|credential|signature|hmac|jwt|bearer"
    r"|auth(?!or(?!i[sz]))|(api|app|access|private|subscription|license)[_-]?key|sess(ion)?[_-]?id"
    r"|(?<![a-z])(sig|sign|sas|pass|pwd?|otp|session|hdnts|hdnea|gda|key-pair-id)(?![a-z])|accessid",
    re.IGNORECASE,
)
# These names often say which image is meant, so only a long value that is no file's name counts.
_SUSPECT_PAIR = re.compile(
    r"(\w*key|code|ticket|md5|s|oh)=(?!.*\.\w{2,4}$)[\w+=./~-]{16,}", re.IGNORECASE
)
_FINGERPRINT = re.compile(r"redacted-[0-9a-f]{12}")

# user:password@ in any URL; in an HTTP URL a lone user is often a token; a bucket has neither.
_USER_INFO = re.compile(
    r"(?<=://)(?:[^/@:?]*(?P<password>:[^/?]*)@)|(?:(?<=http://)|(?<=https://))[^/?]*@"
)
_KEYS_IN_BUCKET = re.compile(r"(?<=\b(?:s3|gs)://)[^/:]*:[^@]*@")
_WEB_URL = re.compile(r"(https?://[^?]*)\??(.*)", re.IGNORECASE | re.DOTALL)
_PATH_PARAMETER = re.compile(r"(?<=[;#])[^;/]*")  # as in "a.jpg;jsessionid=1"
_URL_IN_TEXT = re.compile(r"\w+://\S+")
_QUERY_IN_TEXT = re.compile(r"""\?[^\s=]*=\S*?(?=['",)>]*(\s|$))""")
_VARIABLES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_SHORTEST_SECRET = 12  # characters; shorter values are placeholders, and occur in ordinary words


def public(uri: str) -> str:
    """`uri` without passwords and signatures: the form that rows and messages hold.

    A signed URL keeps its public form when it is signed anew. Any other secret may be all that
    tells two images apart, so it leaves a fingerprint.
    """
    if "@" in uri:
        uri = _USER_INFO.sub(_without_password, _KEYS_IN_BUCKET.sub("", uri))
    if ("?" in uri or "=" in uri) and (url := _WEB_URL.search(uri)):
        address = _PATH_PARAMETER.sub(lambda pair: _with_secret_hashed(pair[0]), url[1])
        query = "&".join(map(_with_secret_hashed, _unsigned(url[2].split("&"))))
        return uri[: url.start()] + address + (f"?{query}" if query else "")
    return uri


def redact(text: str, uri: str = "") -> str:
    """`text` without the credentials of its URLs, of `uri`, of the options and the environment.

    Queries go whole: a server may redirect to a URL that is signed in a way of its own.
    """
    secrets = [os.environ.get(variable, "") for variable in _VARIABLES]
    secrets = [secret for secret in secrets if len(secret) >= _SHORTEST_SECRET]
    text = _QUERY_IN_TEXT.sub("", text.replace(uri, public(uri)))
    text = _URL_IN_TEXT.sub(lambda url: public(url[0]), text)
    if user := _KEYS_IN_BUCKET.search(uri) or _USER_INFO.search(uri):
        secrets += filter(None, re.split("[:/@]", user[0]))  # a client may quote a part of the URL
    for secret in secrets:
        text = text.replace(secret, "***")
    for value in filter(None, options.texts()):
        text = re.sub(rf"(?<![^\W_]){re.escape(value)}(?![^\W_])", "***", text)
    return text


def _without_password(user: re.Match[str]) -> str:
    is_http = user.string[: user.start()].endswith(("http://", "https://"))
    return "" if is_http else user[0].replace(user["password"], "", 1)


def _unsigned(parameters: list[str]) -> list[str]:
    """`parameters` less those of each signing scheme that is there as a whole."""
    names = [parameter.partition("=")[0] for parameter in parameters]
    # Tools differ in the case of these, while "policy" beside "Policy" is the site's own.
    names = [name.lower() if name[:2] in ("X-", "x-") else name for name in names]
    signing: set[str] = set()
    for always, sometimes in _SIGNING_SCHEMES:
        if set(always.split()) <= set(names):
            signing.update(always.split(), sometimes.split())
    return [
        parameter
        for name, parameter in zip(names, parameters, strict=True)
        if parameter and (name not in signing or names.count(name) > 1)
    ]


def _with_secret_hashed(parameter: str) -> str:
    """A "name=value" parameter, with a short hash in place of a value that may be a secret."""
    name, equals, value = parameter.partition("=")
    inner = re.split("[?&;#]", unquote(parameter))  # a value may be a signed URL itself
    if not equals or _FINGERPRINT.fullmatch(value) or not any(map(_may_be_secret, inner)):
        return parameter
    digest = hashlib.sha256(value.encode(errors="surrogateescape")).hexdigest()
    return f"{name}=redacted-{digest[:12]}"


def _may_be_secret(parameter: str) -> bool:
    name, equals, value = parameter.partition("=")
    is_secret = _SUSPECT_NAME.search(name) or _SUSPECT_PAIR.fullmatch(parameter)
    return bool(equals and (is_secret or _USER_INFO.search(value)))
