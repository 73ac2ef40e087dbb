"""The parts of `symbol_search` and `symbol_match`, whose models need no such division."""
