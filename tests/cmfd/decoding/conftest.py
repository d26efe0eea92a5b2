import ctypes
import io

import numpy as np
import pillow_heif
import pytest
from PIL import Image
from skimage import data


@pytest.fixture(scope="session")
def photo():
    """A 96 × 64 RGB photo that uses the whole range of levels."""
    pixels = np.array(Image.fromarray(data.astronaut()[:256, 64:448]).reduce(4))
    pixels[:2, :2], pixels[:2, 2:4] = 0, 255
    pixels.flags.writeable = False
    return pixels


@pytest.fixture(scope="session")
def encode():
    """encode(array or image, format, **options) -> the file that Pillow writes."""
    pillow_heif.register_heif_opener()

    def encode(image, format, **options):
        if isinstance(image, np.ndarray):
            image = Image.fromarray(image)
        if format == "HEIC":
            format, options = "HEIF", {"enc_params": {"preset": "ultrafast"}, **options}
        if format == "AVIF":
            options = {"speed": 10, **options}
        file = io.BytesIO()
        image.save(file, format, **options)
        return file.getvalue()

    return encode


@pytest.fixture
def freed_memory_is_overwritten():
    """So that an array which outlives its buffer gives wrong pixels every time."""
    libc, perturb = ctypes.CDLL(None), -6  # glibc's M_PERTURB
    if not hasattr(libc, "mallopt"):
        pytest.skip("needs glibc")
    libc.mallopt(perturb, 0x5A)
    yield
    libc.mallopt(perturb, 0)
