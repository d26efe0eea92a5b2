"""Find a printed character that was copied elsewhere on its page.

No two prints of a character are the same: ink spreads, paper has grain, and the sensor's grid falls
differently on each. A pasted character differs from its source by little more than JPEG's loss.
Start at `pairs.py`.
"""

from cmfd.finders.characters.examples import copied_and_honest
from cmfd.finders.characters.page import Page, read_page
from cmfd.finders.characters.pairs import propose

__all__ = ["Page", "copied_and_honest", "propose", "read_page"]
