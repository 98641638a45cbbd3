#!/bin/sh
set -eu
cd "$(dirname "$0")"

neurosweep run sizes.yaml
neurosweep plot lines results/sizes.h5 --value failure --x p --hue N --dpi 120 -o figures/sizes.png

neurosweep run delays.yaml
neurosweep plot lines results/delays.h5 --value failure --x p --hue tau_D --col N \
    --dpi 120 -o figures/delays.png

neurosweep run duration.yaml
neurosweep plot lines results/duration.h5 --value failure --x p --hue T \
    --dpi 120 -o figures/duration.png

neurosweep run graph.yaml
neurosweep plot lines results/graph.h5 --value clustering --value path_length \
    --dpi 120 -o figures/graph.png

neurosweep trace rasters.yaml --at p=0,0.1,0.9 --dpi 120 -o figures/rasters.png
