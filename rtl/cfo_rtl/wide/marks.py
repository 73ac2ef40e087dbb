"""The marks on a burst's FFT windows."""

from amaranth.hdl import Cat, Mux, Signal, Value

from cfo_model.spec.stages.marks import MarksPlan
from cfo_rtl.pipeline import Pipe
from cfo_rtl.stages.marks import next_mark
from cfo_rtl.wide.lanes import cut, from_lane


def wide_window_marks(words: Pipe, plan: MarksPlan, look_back: int, lanes: int) -> Pipe:
    """As `window_marks`, with a bit for each lane. A burst begins in the lane `lane`."""
    most = max(plan.data + 1, plan.period) + lanes
    m, left = words.m, Signal(range(-look_back - 1, most), init=-1, name="left")
    if plan.period and look_back > plan.data:
        words = next_mark(words, plan.period, look_back - plan.data)

    def marks(left: Value) -> Value:
        """`left` counts from lane 0."""
        places = [plan.data - place for place in (*plan.training, plan.data)]
        return Cat(Cat(left == place + n for place in places).any() for n in range(lanes))

    def advanced(left: Value) -> Value:
        wrapped = left + (plan.period - lanes) if plan.period else -1
        is_near = ~left[lanes.bit_length() - 1 :].any()
        return cut(Mux(left[-1], left, Mux(is_near, wrapped, left - lanes)), left.shape())

    now = words.value
    new = Mux(now["start"], from_lane(now["lane"], lanes), 0)
    begun = cut(now["left"] + now["lane"], left.shape())
    words = words.then({"start": now["start"], "new": new, "left": begun}).register()
    now = words.value
    words = words.then(
        now | {"marks": marks(now["left"]), "left": advanced(now["left"])}
    ).register()
    now = words.value
    with m.If(words.valid):
        m.d.sync += left.eq(Mux(now["start"], now["left"], advanced(left)))
    return words.then(now["marks"] & now["new"] | marks(left) & ~now["new"]).register(name="marks")
