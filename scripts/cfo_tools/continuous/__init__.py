"""The commands for continuous designs. `cfo_tools.chains.continuous` lists them."""
