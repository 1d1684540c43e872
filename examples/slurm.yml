# Estimate a large catalogue on one Slurm node with 128 cores. Untested on a real cluster.
#   sbatch --nodes=1 --exclusive --wrap "ceci examples/slurm.yml"
modules: rail.stratlearn
launcher: {name: mini, interval: 5}
site: {name: local, mpi_command: srun --cpus-per-task=1 -n, max_threads: 128}

inputs:
  model: results/model.pkl
  input: survey # a folder of parquet files
config: examples/slurm_config.yml
output_dir: pipeline-output
log_dir: pipeline-output/logs
resume: false

stages:
  - name: StratLearnEstimator
    module_name: rail.estimation.algos.stratlearn
    nprocess: 128
    threads_per_process: 1
