"""Trade: links, the three specifications of a market, and the block that joins them."""
