"""How a proof books each sale: what the buyer is known to be worth, and what the dual is charged.

Every guarantee compares the welfare with a feasible solution of Huang and Kim's dual program, item by item.
The more is known of the buyers, the more of their value can be counted. docs/guarantees.md has the proofs.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Account:
    """With `lifts_value`, a unit sold below L is still worth L. With `lifts_price`, f* is taken at L or above.

    A `bonus` is added to the buyer's dual variable at each sale. It pays for leaving out the f* of
    every item whose price has not passed L.
    """

    lifts_value: bool
    lifts_price: bool
    bonus: float | None = None

    @property
    def credits_utility(self) -> bool:
        """Whether the dual must carry the utility that a price below the buyer's value leaves her."""
        return self.lifts_value and not self.lifts_price


#: Each buyer wants one copy of one item, so the items are separate markets.
ONE_ITEM = Account(lifts_value=True, lifts_price=True)
#: Any buyers: the Structural Lemma of Blum et al.
BUNDLES = Account(lifts_value=False, lifts_price=False)
#: Buyers who choose among single copies: the inequality of online matching.
MATCHING = Account(lifts_value=True, lifts_price=False)


def greedy(bonus: float) -> Account:
    """Matching, for prices that start at L. The `bonus` is L less the lowest first cost of any item."""
    return Account(lifts_value=True, lifts_price=False, bonus=bonus)
