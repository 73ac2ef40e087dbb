"""The stand-alone FFT."""

import numpy as np

from cfo_model.blocks.fft import fft
from cfo_model.chains.block import Columns, Datapath
from cfo_model.iq import IQ
from cfo_model.spec.kinds.fft import Plan
from cfo_model.trace import Trace


def datapath(plan: Plan, trace: Trace) -> Datapath:
    order, places = plan.fft.order, np.arange(plan.frame)

    def swapped(words: IQ) -> IQ:
        return IQ(words.im, words.re) if plan.inverse else words

    def transform(frames: Columns) -> Columns:
        bins = swapped(fft(swapped(frames["sample"]), plan.fft, trace))
        bins, index = (bins[:, order], places) if plan.natural else (bins, order)
        last = places == plan.frame - 1
        return {"bin": bins, "index": np.tile(index, len(bins)), "last": np.tile(last, len(bins))}

    return transform
