"""Draw a contact sheet: a column for each kind of drawn content, a row for each seed."""

import argparse

import numpy as np
from PIL import Image, ImageOps
from skimage import data

from . import KINDS

CELL = 380  # pixels

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sheet", help="the picture to write")
parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
parser.add_argument("--seeds", type=int, default=4)
args = parser.parse_args()

sheet = Image.new("RGB", (CELL * len(args.kinds), CELL * args.seeds), "grey")
for column, kind in enumerate(args.kinds):
    for seed in range(args.seeds):
        image = Image.fromarray(KINDS[kind](np.random.default_rng([seed, column]), data.coffee()))
        sheet.paste(ImageOps.contain(image, (CELL - 8, CELL - 8)), (CELL * column, CELL * seed))
sheet.save(args.sheet)
