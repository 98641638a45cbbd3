#!/bin/bash
# Fold the results of array.sbatch into the store:
#
#   sbatch --dependency=afterany:ARRAY_JOB_ID slurm/merge.sbatch STORE
#
# afterany, so that what was finished is merged even if a task died.
#
#SBATCH --job-name=neurosweep-merge
#SBATCH --time=00:30:00
#SBATCH --cpus-per-task=1
#SBATCH --output=neurosweep-merge-%j.log
set -euo pipefail

exec neurosweep merge "${1:?give the store}"
