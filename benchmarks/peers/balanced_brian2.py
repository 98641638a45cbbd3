"""The balanced network in Brian2's C++ standalone mode, on one thread and in its own step order.

The time that it reports leaves out imports and compilation.
"""

import json
import tempfile
import time

import brian2 as b2
import numpy as np
from balanced_common import parameters, statistics
from brian2 import ms

# `unless refractory` also discards delta input.
EQUATIONS = {
    "delta": "dv/dt = (mu0 - v) / tau_m : 1 (unless refractory)",
    "alpha": """dv/dt = (mu0 - v + y) / tau_m : 1 (unless refractory)
                dy/dt = (x - y) / tau_s : 1
                dx/dt = -x / tau_s : 1""",
}


def draw_sources(rng, N, population, C):
    sources = np.empty((N, C), np.int32)
    for target in range(N):
        own = target in population
        drawn = population.start + rng.choice(len(population) - own, C, replace=False)
        sources[target] = drawn + (drawn >= target) if own else drawn
    return sources.ravel()


def main(folder):
    p = parameters()
    start = time.perf_counter()
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.openmp_threads = 0
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j1"]
    b2.defaultclock.dt = p.dt * ms
    cells = b2.NeuronGroup(
        p.N,
        EQUATIONS[p.synapse],
        threshold=f"v >= {p.theta}",
        reset=f"v = {p.V_reset}",
        refractory=p.t_ref * ms,
        method="exact",
        namespace={"mu0": p.mu0, "tau_m": p.tau_m * ms, "tau_s": p.tau_s * ms},
    )
    rng = np.random.default_rng(1)
    cells.v = rng.uniform(p.V_reset, p.theta, p.N)
    monitor = b2.SpikeMonitor(cells)
    network = b2.Network(cells, monitor)
    variable, weight = ("v", p.J) if p.synapse == "delta" else ("x", p.J * p.tau_m / p.tau_s)
    N_E, C_E = round(p.f * p.N), round(p.f * p.C)
    for population, C, w in (range(N_E), C_E, weight), (range(N_E, p.N), p.C - C_E, -p.g * weight):
        sources = draw_sources(rng, p.N, population, C)
        synapses = b2.Synapses(cells, cells, on_pre=f"{variable}_post += {w}", delay=p.delay * ms)
        # Brian2 delivers much faster when the synapses are sorted by source.
        order = np.argsort(sources.astype(np.min_scalar_type(p.N)), kind="stable")
        synapses.connect(i=sources[order], j=(order // C).astype(np.int32))
        network.add(synapses)
    network.run((p.warmup + p.T) * ms, namespace={})
    b2.device.build(directory=folder, compile=False, run=False)
    seconds = time.perf_counter() - start

    b2.device.compile_source(folder, "unix", debug=False, clean=False)

    start = time.perf_counter()
    b2.device.run(directory=folder, with_output=False)
    steps = np.rint((np.asarray(monitor.t / ms) - p.warmup) / p.dt).astype(int)
    result = statistics(p, np.asarray(monitor.i[:]), steps)
    seconds += time.perf_counter() - start
    print(json.dumps(result | {"seconds": seconds, "loop_seconds": b2.device._last_run_time}))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(folder)
