"""The small-world ring in NEST, on one thread, with one time step per delay.

Usage: ring_nest.py PARAMETERS_JSON GRAPHS.npy SPIKES.npz

Runs each graph, saves its rows of (step, neuron), and prints the CPU seconds per realization. NEST
is handed the edges ready-made, and stops soon after the activity dies.
"""

import json
import os
import sys
import time

os.environ.update(PYNEST_QUIET="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import nest
import numpy as np

PIECES = 20


def simulate(edges, *, N, tau_D, tau_m, I_ext, g_syn, T, n_start, **_):
    steps = int(T / tau_D + 1e-9)
    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=tau_D, local_num_threads=1)
    membrane = {"C_m": tau_m, "tau_m": tau_m, "E_L": 0.0, "I_e": I_ext, "V_m": I_ext}
    spiking = {"V_th": 1.0, "V_reset": 0.0, "t_ref": 0.0}
    neurons = nest.Create("iaf_psc_delta", N, params=membrane | spiking)
    neurons[:n_start].V_m = 100.0  # they fire in NEST's first step, which is the model's t = 0
    synapses = {"weight": np.full(len(edges), g_syn), "delay": np.full(len(edges), tau_D)}
    nest.Connect(edges[:, 0] + 1, edges[:, 1] + 1, "one_to_one", synapses)
    recorder = nest.Create("spike_recorder")
    nest.Connect(neurons, recorder, syn_spec={"delay": tau_D})
    with nest.RunManager():
        for _ in range(PIECES):
            before = recorder.n_events
            nest.Run(round((steps // PIECES + 1) * tau_D, 3))
            if recorder.n_events == before:
                break
    events = recorder.events
    spikes = np.column_stack([np.rint(np.divide(events["times"], tau_D)), events["senders"]]) - 1
    return spikes[spikes[:, 0] <= steps]


def main():
    parameters, graphs = json.loads(sys.argv[1]), np.load(sys.argv[2])
    simulate(graphs[0], **parameters)
    start = time.process_time()
    rasters = [simulate(edges, **parameters) for edges in graphs]
    print((time.process_time() - start) / len(graphs))
    np.savez(sys.argv[3], *rasters)


if __name__ == "__main__":
    main()
