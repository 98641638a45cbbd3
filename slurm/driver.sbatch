#!/bin/bash
# Run the dask driver as a job, for sites that allow no long process on a login node:
#
#   sbatch slurm/driver.sbatch CONFIG
#
# It queues its workers as the config's `slurm` section says, and cancels them when it ends.
# Words after CONFIG go to `neurosweep run`. Submit it again to go on after the time limit.
#
#SBATCH --job-name=neurosweep-driver
#SBATCH --time=1-00:00:00
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --output=neurosweep-driver-%j.log
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@60
set -euo pipefail

: "${1:?give the config}"
exec neurosweep run "$@" --backend slurm
