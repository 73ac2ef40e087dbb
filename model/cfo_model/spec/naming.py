"""The name of the Verilog module, which also names its files, VHDL package and C macros."""

import re
import unicodedata
from typing import TYPE_CHECKING

from cfo_model.spec.errors import InputError
from cfo_model.spec.ports import ports

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

MAX_LENGTH = 64

_VERILOG = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before
begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle checker class
clocking cmos config const constraint context continue cover covergroup coverpoint cross deassign
default defparam design disable dist do edge else end endcase endchecker endclass endclocking
endconfig endfunction endgenerate endgroup endinterface endmodule endpackage endprimitive endprogram
endproperty endsequence endspecify endtable endtask enum event eventually expect export extends
extern final first_match for force foreach forever fork forkjoin function generate genvar global
highz0 highz1 if iff ifnone ignore_bins illegal_bins implements implies import incdir include
initial inout input inside instance int integer interconnect interface intersect join join_any
join_none large let liblist library local localparam logic longint macromodule matches medium
modport module nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1 null or
output package packed parameter pmos posedge primitive priority program property protected pull0
pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence
rcmos real realtime ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0
rtranif1 s_always s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal
showcancelled signed small soft solve specify specparam static string strong strong0 strong1 struct
super supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout time
timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union
unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait wait_order
wand weak weak0 weak1 while wildcard wire with within wor xnor xor
"""
VERILOG_WORDS = frozenset(_VERILOG.split())
"""The keywords of Verilog and SystemVerilog."""
_VHDL = """
abs access after all architecture array assume_guarantee attribute block body buffer bus component
configuration constant disconnect downto elsif entity exit fairness file generic group guarded ieee
impure in inertial is label linkage literal loop map mod next of on open others out port postponed
procedure process range record register reject rem report restrict_guarantee rol ror select severity
shared signal sla sll sra srl std std_logic std_logic_vector subtype then to transport unaffected
units variable vmode vprop vunit when work
"""


def module_name(design: "Design") -> str:
    """`hardware.module`, or else `cfo_` and the letters and digits of the design's name."""
    name = design.hardware.module
    if name is None:
        letters = unicodedata.normalize("NFKD", design.name).encode("ascii", "ignore").decode()
        words = re.findall("[a-z0-9]+", letters.lower()) or ["core"]
        return "_".join(["cfo", *words])[:MAX_LENGTH].rstrip("_")
    if len(name) > MAX_LENGTH or not re.fullmatch("[A-Za-z](_?[A-Za-z0-9])*", name):
        raise InputError(
            f"the module cannot be called {name!r}; use a letter and then letters, digits and "
            f"single inner underscores, {MAX_LENGTH} at most"
        )
    if name.lower() in {*VERILOG_WORDS, *_VHDL.split(), *(port.name for port in ports(design))}:
        raise InputError(
            f"the module cannot be called {name}: that is a port, or a word of Verilog or VHDL"
        )
    return name
