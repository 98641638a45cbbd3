#!/bin/sh
set -eu
cd "$(dirname "$0")"

neurosweep run response.yaml
neurosweep run response-mean-field.yaml
neurosweep run size.yaml
neurosweep run locking.yaml

neurosweep trace start.yaml --at f=20,40 --value clicks --value raster --value s_e \
  --dpi 100 -o figures/start.png
neurosweep plot lines results/response.h5 --over results/response-mean-field.h5 \
  --value amp_drive --value amp_double --x f --col tau_i --dpi 100 -o figures/response.png
neurosweep plot lines results/size.h5 --value network_error --x N_e --hue eta --log \
  --dpi 100 -o figures/size.png
neurosweep plot map results/locking.h5 --value locking --x f --y amp \
  --dpi 100 -o figures/locking.png
