"""The datapath of each stand-alone block. `chains/block.py` puts it behind its streams."""
