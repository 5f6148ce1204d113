#!/usr/bin/env bash
# A driver as a Slurm job, for a campaign that outlasts any one job. With uqflow on PATH:
#
#   sbatch driver.sbatch study.toml --profile slurm.toml
#
# Shortly before its time limit it stops the driver and requeues itself, and the next start resumes.
#SBATCH --job-name=uqflow-driver
#SBATCH --time=24:00:00
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --requeue
#SBATCH --signal=B:USR1@180
#SBATCH --output=uqflow-%j.log
#SBATCH --open-mode=append

requeue() {
    kill -TERM "$driver"
    wait "$driver" || scontrol requeue "$SLURM_JOB_ID"
    exit
}

# In the background, since bash runs no trap while it waits for a command in the foreground.
uqflow run --json "$@" >"uqflow-$SLURM_JOB_ID.json" &
driver=$!
trap requeue USR1
wait "$driver"
