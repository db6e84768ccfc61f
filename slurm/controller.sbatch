#!/bin/bash
# The geoeki controller as a batch job. `geoeki submit` uses this script. You may also edit a copy,
# and either name it as a profile's controller_script or submit it yourself:
#
#     sbatch --account=abc12345 controller.sbatch run volcano --profile nesi.toml
#
# Shortly before its time limit the controller gets USR1 and requeues itself. Its arrays run on,
# and it picks them up again when it comes back.
#SBATCH --job-name=geoeki-controller
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# With exec, and without srun: the signal must reach Python, and srun's settings would leak into
# the particles' jobs.
exec "${geoeki[@]:-geoeki}" "$@"
