"""Write PDFs object by object, so that a test decides how a picture is stored and placed."""

import io
import zlib

from PIL import Image

A4 = (595.28, 841.89)


class Pdf:
    """Methods that add something return the operators that draw it. Points run from bottom left."""

    def __init__(self):
        self.objects, self.pages, self.names, self.catalogue = [b"", b"", b""], [], "", ""

    def add(self, entries, stream=None):
        """Returns the object's number."""
        body = f"<<{entries}>>".encode()
        if stream is not None:
            body = f"<<{entries}/Length {len(stream)}>>stream\n".encode() + stream + b"\nendstream"
        self.objects.append(body)
        return len(self.objects)

    def store(self, pixels, entries="", jpeg=False, spoil=lambda data: data):
        data = zlib.compress(pixels.tobytes(), 1)
        if jpeg:
            Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=95, subsampling=0)
            data = file.getvalue()
        entries += f"/Subtype/Image/Width {pixels.shape[1]}/Height {pixels.shape[0]}"
        entries += f"/BitsPerComponent 8/ColorSpace/Device{'RGB' if pixels.ndim == 3 else 'Gray'}"
        return self.add(f"{entries}/Filter/{'DCT' if jpeg else 'Flate'}Decode", spoil(data))

    def picture(self, pixels, x=100, y=300, points_per_pixel=0.5, **storage):
        height, width = (points_per_pixel * side for side in pixels.shape[:2])
        placement = f"{width:.2f} 0 0 {height:.2f} {x:.2f} {y:.2f}"
        return self.draw(self.store(pixels, **storage), placement)

    def form(self, content, entries="/BBox[0 0 999 999]"):
        return self.add(f"/Subtype/Form{entries}/Resources 3 0 R", content.encode())

    def filled(self, content, tile=(120, 90), area="120 360 120 90", matrix="1 0 0 1 0 0"):
        """A rectangle that is filled with a pattern."""
        tiling = "/BBox[0 0 {0} {1}]/XStep {0}/YStep {1}".format(*tile)
        tiling += f"/PatternType 1/PaintType 1/TilingType 1/Matrix[{matrix}]/Resources 3 0 R"
        self.draw(pattern := self.add(tiling, content.encode()))
        return f"q /Pattern cs /X{pattern} scn {area} re f Q "

    def through_mask(self, mask, content):
        """`content`, painted where `mask` draws something light."""
        group = self.form(mask, "/BBox[0 0 999 999]/Group<</S/Transparency/CS/DeviceGray>>")
        self.draw(state := self.add(f"/SMask<</S/Luminosity/G {group} 0 R>>"))
        return f"q /X{state} gs {content} Q "

    def draw(self, number, matrix="1 0 0 1 0 0"):
        self.names += f"/X{number} {number} 0 R"
        return f"q {matrix} cm /X{number} Do Q "

    def page(self, content, entries="", size=A4):
        contents = self.add("", content.encode())
        entries += f"/Type/Page/Parent 2 0 R/Resources 3 0 R/Contents {contents} 0 R"
        self.pages.append(self.add(f"{entries}/MediaBox[0 0 {size[0]} {size[1]}]"))
        return self

    def save(self, trailer=""):
        kids = " ".join(f"{number} 0 R" for number in self.pages)
        font = "/Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
        kinds = "".join(f"/{kind}<<{self.names}>>" for kind in ("XObject", "Pattern", "ExtGState"))
        self.objects[:3] = [
            f"<</Type/Catalog/Pages 2 0 R{self.catalogue}>>".encode(),
            f"<</Type/Pages/Kids[{kids}]/Count {len(self.pages)}>>".encode(),
            f"<<{kinds}{font}>>".encode(),
        ]
        data, table = b"%PDF-1.7\n", "0000000000 65535 f \n"
        for number, body in enumerate(self.objects, start=1):
            table += f"{len(data):010} 00000 n \n"
            data += b"%d 0 obj\n%s\nendobj\n" % (number, body)
        size = len(self.objects) + 1
        end = f"trailer<</Size {size}/Root 1 0 R{trailer}>>\nstartxref\n{len(data)}\n%%EOF\n"
        return data + f"xref\n0 {size}\n{table}{end}".encode()


def text(words="Figure 1", x=110, y=320, size=24):
    return f"BT /F {size} Tf {x} {y} Td ({words}) Tj ET "


def paper(*pages):
    """A PDF with a caption on each page, across its picture unless that is None."""
    pdf = Pdf()
    for number, pixels in enumerate(pages):
        pdf.page(("" if pixels is None else pdf.picture(pixels, y=300 - number)) + text())
    return pdf.save()
