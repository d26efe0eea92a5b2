"""The detector that cmfd is compared with: OpenCV's SIFT, FLANN and RANSAC at their defaults.

python -m benchmarks.baseline DATA OUT

For each image of DATA/<set>/{forged,authentic}/, it writes a mask to OUT/<set>/<kind>/<stem>.png.
An image is flagged if its mask is not empty. It uses one thread, and imports nothing of cmfd, so
its CPU time is its own.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

FEWEST_KEYPOINTS = 10
MAX_RATIO = 0.5  # Lowe's test: the distance to the nearest descriptor, over that to the next
MIN_SHIFT = 20  # pixels between the two ends of a match
FEWEST_INLIERS = 4
MAX_TRANSFORMS = 10  # five copies, as a copy's matches point both ways


def match_keypoints(gray: np.ndarray) -> np.ndarray:
    """Distinct matches within an image, as rows of (x, y, x', y') in pixels."""
    keypoints, descriptors = cv2.SIFT.create().detectAndCompute(gray, None)
    ends = set()
    if len(keypoints) >= FEWEST_KEYPOINTS:
        for _itself, best, second in cv2.FlannBasedMatcher().knnMatch(descriptors, descriptors, 3):
            if best.distance < MAX_RATIO * second.distance:
                ends.add((*keypoints[best.queryIdx].pt, *keypoints[best.trainIdx].pt))
    matches = np.array(sorted(ends), np.float32).reshape(-1, 4)
    return matches[np.hypot(*(matches[:, 2:] - matches[:, :2]).T) > MIN_SHIFT]


def consistent_groups(matches: np.ndarray) -> Iterator[np.ndarray]:
    """Disjoint groups of `matches` that each agree on one rotation, scale and shift."""
    groups = 0
    while groups < MAX_TRANSFORMS and len(matches) >= FEWEST_INLIERS:
        starts, ends = map(np.ascontiguousarray, np.hsplit(matches, 2))
        agrees = cv2.estimateAffinePartial2D(starts, ends, method=cv2.RANSAC)[1][:, 0] == 1
        if np.count_nonzero(agrees) < FEWEST_INLIERS:
            return
        yield matches[agrees]
        matches, groups = matches[~agrees], groups + 1


def copied_pixels(gray: np.ndarray) -> np.ndarray:
    """A mask like `gray`: 255 in the convex hull of either end of each group, and 0 elsewhere."""
    mask = np.zeros(gray.shape, np.uint8)
    for group in consistent_groups(match_keypoints(gray)):
        for corners in np.hsplit(group, 2):
            cv2.fillConvexPoly(mask, cv2.convexHull(corners.astype(np.int32, order="C")), 255)
    return mask


def mask_path(image: Path, out: Path) -> Path:
    return out.joinpath(*image.parts[-3:]).with_suffix(".png")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name in ("data", "out"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    images = sorted(
        file for kind in ("authentic", "forged") for file in args.data.glob(f"*/{kind}/*")
    )
    if not images:
        raise SystemExit(f"{args.data} has no images in <set>/forged or <set>/authentic")
    cv2.setNumThreads(1)
    for image in images:
        gray = cv2.imread(str(image), cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION)
        if gray is None:
            raise SystemExit(f"OpenCV cannot read {image}")
        (file := mask_path(image, args.out)).parent.mkdir(parents=True, exist_ok=True)
        cv2.imwrite(str(file), copied_pixels(gray))


if __name__ == "__main__":
    main()
