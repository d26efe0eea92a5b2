"""Drawn figures, whose panels are known."""

import cv2
import numpy as np

from cmfd import Box
from pipelines.cli.sample_figure import draw_blot


def tissue(seed, height=120, width=150):
    """A stained texture that no other seed has."""
    noise = np.random.default_rng(seed).normal(size=(height, width)).astype(np.float32)
    field = sum(sigma * cv2.GaussianBlur(noise, (0, 0), sigma) for sigma in (1.5, 4))
    return (np.array([180, 110, 170]) + field[..., None] * (50, 70, 45)).clip(0, 240).astype("u1")


def nuclei(seed, channel, height=120, width=150):
    """Spots of one colour on black."""
    rng, spots = np.random.default_rng(seed), np.zeros((height, width), np.float32)
    for x, y, radius, level in rng.integers(
        (0, 0, 2, 60), (width, height, 6, 230), (70, 4)
    ).tolist():
        cv2.circle(spots, (x, y), radius, level, -1)
    pixels = np.zeros((height, width, 3), np.uint8)
    pixels[..., channel] = cv2.GaussianBlur(spots, (0, 0), 1.3)
    return pixels


def blot(seed, lanes=4):
    return np.dstack([draw_blot(np.random.default_rng(seed), lanes)] * 3)


def chart():
    pixels = np.full((130, 170, 3), 255, np.uint8)
    cv2.polylines(pixels, [np.array([[20, 5], [20, 115], [165, 115]])], False, (0, 0, 0), 2)
    for x, top in ((30, 60), (75, 25), (120, 80)):
        cv2.rectangle(pixels, (x, top), (x + 32, 114), (70, 110, 200), -1)
        cv2.putText(pixels, "n.s.", (x, top - 6), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0, 0, 0))
    return pixels


def figure(*rows, gutter=8, framed=False, quality=90):
    """The pixels of rows of panels, each row with the same label, and the panels' boxes."""
    width = max(sum(panel.shape[1] + gutter for panel in row) for row in rows)
    heights = [max(len(panel) for panel in row) + gutter for row in rows]
    pixels, boxes, y = np.full((sum(heights) + 40, width + 120, 3), 255, np.uint8), [], 20
    for row, height in zip(rows, heights, strict=True):
        cv2.putText(pixels, "Control", (8, y + 20), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (0, 0, 0), 2)
        x = 100
        for panel in row:
            boxes.append(box := Box(x, y, panel.shape[1], panel.shape[0]))
            pixels[y : y + box.height, x : x + box.width] = panel
            if framed:
                cv2.rectangle(pixels, (x - 1, y - 1, box.width + 2, box.height + 2), (0, 0, 0))
            x += box.width + gutter
        y += height
    encoded = cv2.imencode(".jpg", pixels[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return np.ascontiguousarray(cv2.imdecode(encoded, cv2.IMREAD_COLOR)[..., ::-1]), boxes


def which(box, boxes):
    """The index of the panel that holds the centre of a box."""
    x, y = box[0] + box[2] / 2, box[1] + box[3] / 2
    [index] = [i for i, b in enumerate(boxes) if 0 < x - b.x < b.width and 0 < y - b.y < b.height]
    return index
