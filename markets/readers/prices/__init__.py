"""Files of prices, as operators publish them."""
