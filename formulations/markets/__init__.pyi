from .buyers import Buyer as Buyer
from .large import BuyerType as BuyerType
from .large import LargeMarket as LargeMarket
from .making import make_market as make_market
from .market import Allocation as Allocation
from .market import Market as Market
