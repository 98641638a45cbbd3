import re

import pytest

from neurosweep.errors import InputError
from neurosweep.plots.draw import draw
from neurosweep.plots.request import Request
from tests.plots.stores import network, sampled, spiking, store

NETWORK, SPIKING, SAMPLED = network(), spiking(), sampled(g=[5, 6])
LINE = store({"a": [1, 2]}, v=[0, -1])


@pytest.mark.parametrize(
    ("results", "request_", "message"),
    [
        (NETWORK, Request("lnes"), "did you mean 'lines'?"),
        (NETWORK, Request(values=("gapp",)), "unknown output 'gapp'; did you mean 'gap'?"),
        (NETWORK, Request(values=("status",)), "unknown output"),
        (NETWORK, Request(x="rho_nod"), "unknown axis 'rho_nod'; did you mean 'rho_node'?"),
        (NETWORK, Request(at=(("K", "1"),)), "unknown axis 'K'"),
        (NETWORK, Request(x="xi", row="ξ"), "--x xi and --row xi name the same axis"),
        (NETWORK, Request(x="S", at=(("S", "1"),)), "--x S and --at S name the same axis"),
        (NETWORK, Request(at=(("S", "1"), ("s", "2"))), "--at names S twice"),
        (NETWORK, Request(at=(("S", "weak"),)), "--at S: 'weak' is not a number"),
        (NETWORK, Request(at=(("S", "1 ms"),)), "--at S: ms cannot be converted to mS"),
        (NETWORK, Request(levels=0), "--levels 0: the number of colour bands must be 2 to 256"),
        (NETWORK, Request(hue="S"), "--hue does not apply to a hysteresis figure"),
        (
            NETWORK,
            Request("lines", y="S"),
            "or use `plot hysteresis`, `plot map` or `plot scatter`",
        ),
        (NETWORK, Request("map", y="gap"), "--y gap is an output"),
        (SAMPLED, Request("map"), "scattered over S, xi, J; use `plot scatter`"),
        (SAMPLED, Request("lines", x="S"), "use `plot scatter`"),
        (SAMPLED, Request("histogram"), "use `plot scatter`"),
        (SAMPLED, Request(x="S", y="S"), "name the same axis"),
        (SAMPLED, Request(y="rate", values=("fails",)), "leave out --value"),
        (SAMPLED, Request(y="rate", levels=4), "--levels needs a colour scale"),
        (SAMPLED, Request(y="xi", hue="g"), "leave out --hue or --y"),
        (NETWORK, Request("loop", levels=3), "--levels does not apply to a loop figure"),
        (NETWORK, Request("loop", ("gap",)), "a loop has two branches"),
        (NETWORK, Request("map", ("gap", "rate_low")), "give one --value"),
        (NETWORK, Request("lines", ("gap", "Gap")), "--value names gap twice"),
        (NETWORK, Request("map", ("bistable",), levels=3), "--levels needs numbers"),
        (NETWORK, Request("hysteresis", ("bistable",)), "for bistable, use `plot map`"),
        (NETWORK, Request("histogram"), "needs an output with bins or several replicates"),
        (SPIKING, Request("hysteresis"), "declares no low and high branch"),
        (SPIKING, Request("loop"), "--value LOW --value HIGH"),
        (SPIKING, Request("loop", ("rate", "cv")), "rate has Hz and cv has no unit"),
        (SPIKING, Request("loop", ("cv", "regime")), "regime is words"),
        (SPIKING, Request(x="time"), "--x time: 'rate' has no such axis"),
        (SPIKING, Request(values=("rate", "activity")), "have different axes"),
        (SPIKING, Request(values=("regime",), log=True), "--log needs numbers"),
        (SPIKING, Request("histogram", ("fails",), log=True), "--log needs numbers"),
        (SPIKING, Request("histogram", hue="cv_bin"), "bins of cv_bin along x"),
        (LINE, Request("map"), "a map needs two axes"),
        (LINE, Request(log=True), "--log needs positive values, and v has none"),
        (store({}, v=1.0), Request(), "nothing to draw against"),
        (store({"a": [1]}, v=[1]), Request(), "nothing to draw against"),
    ],
)
def test_a_mistake_is_named(results, request_, message):
    with pytest.raises(InputError, match=re.escape(message)):
        draw(results, request_)


def test_only_lines_take_a_second_store():
    with pytest.raises(InputError, match=r"--over does not apply.*`plot lines`"):
        draw(NETWORK, Request(), over=NETWORK)
