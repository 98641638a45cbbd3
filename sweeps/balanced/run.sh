#!/bin/sh
set -eu
cd "$(dirname "$0")"

# One neuron
neurosweep trace neuron-pulses.yaml --at pulse=gaussian,square,ramp,sine \
    --dpi 120 -o figures/neuron-pulses.png

neurosweep run neuron-current.yaml
neurosweep plot lines results/neuron-current.h5 --value rate --x mu0 --hue V_reset \
    --dpi 120 -o figures/neuron-current.png

neurosweep run neuron-conductance.yaml
neurosweep plot lines results/neuron-conductance.h5 --value rate --x g_e --hue g_i \
    --dpi 120 -o figures/neuron-conductance.png

# Rate against coupling. Takes the name of a config, then further options for its figure.
with_theory() {
    name=$1
    shift
    neurosweep run "$name.yaml"
    neurosweep run "$name-theory.yaml"
    neurosweep plot lines "results/$name.h5" --value rate --x J --col synapse "$@" \
        --over "results/$name-theory.h5" --dpi 120 -o "figures/$name.png"
}

with_theory inhibition --hue g --log
with_theory inputs --hue C --log
with_theory dense --value synchrony
with_theory size --hue N --log
with_theory membrane --hue tau_m --log
with_theory refractory --hue t_ref

neurosweep run synapse.yaml
neurosweep plot lines results/synapse.h5 --value rate --x J --hue tau_s --col synapse \
    --dpi 120 -o figures/synapse.png

# Irregularity
neurosweep plot lines results/inhibition.h5 --value cv --x J --hue g --col synapse \
    --over results/inhibition-theory.h5 --dpi 120 -o figures/irregularity.png

neurosweep run cv.yaml
neurosweep plot histogram results/cv.h5 --value cv_histogram --row J --col wiring --hue T \
    --log --dpi 120 -o figures/cv.png

# Pulses
neurosweep run pulses.yaml
neurosweep plot lines results/pulses.h5 --value transmission --x pulse --hue J \
    --col pulse_amplitude --dpi 120 -o figures/transmission.png
neurosweep trace pulses.yaml --at J=0.2 --at pulse_amplitude=10 \
    --at pulse=gaussian,square,ramp,sine --value raster --value activity --value input \
    --dpi 120 -o figures/pulses-weak.png
neurosweep trace pulses.yaml --at J=0.8 --at pulse_amplitude=10 \
    --at pulse=gaussian,square,ramp,sine --value raster --value activity --value input \
    --dpi 120 -o figures/pulses-strong.png
