"""Hardware blocks, mirrored file for file in `cfo_model.blocks`."""
