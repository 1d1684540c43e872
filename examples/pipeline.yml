# Split a catalogue, estimate with StratLearn-z and with GPz, score both, and make n(z).
# Run it from the project's root: ceci examples/pipeline.yml
# For your own galaxies, delete the first stage and write `inputs: {catalog: FILE}`.
modules: rail.stratlearn
python_paths: examples
launcher: {name: mini, interval: 0.5}
site: {name: local, max_threads: 2}

inputs: {}
config: examples/pipeline_config.yml
output_dir: pipeline-output
log_dir: pipeline-output/logs
resume: false

stages:
  - name: DC2Catalog
    module_name: dc2_catalog

  - name: split
    classname: BetaRBandDegrader
    module_name: rail.creation.degraders.beta_r_band
    aliases: {input: catalog, output: source}

  - name: inform
    classname: StratLearnInformer
    module_name: rail.estimation.algos.stratlearn
    aliases: {input: source}
  - name: estimate
    classname: StratLearnEstimator
    module_name: rail.estimation.algos.stratlearn
    aliases: {input: target, output: pz}
  - name: summarize
    classname: StratLearnSummarizer
    module_name: rail.estimation.algos.stratlearn_nz
    aliases: {input: pz, output: nz_samples, single_NZ: nz}

  # GPz's estimator reads HDF5 only, and the degrader writes parquet.
  - name: convert_source
    classname: TableConverter
    module_name: rail.tools.table_tools
    aliases: {input: source, output: source_hdf5}
  - name: convert_target
    classname: TableConverter
    module_name: rail.tools.table_tools
    aliases: {input: target, output: target_hdf5}
  - name: inform_gpz
    classname: GPzInformer
    module_name: rail.estimation.algos.gpz
    aliases: {input: source_hdf5, model: model_gpz}
  - name: estimate_gpz
    classname: GPzEstimator
    module_name: rail.estimation.algos.gpz
    aliases: {input: target_hdf5, model: model_gpz, output: pz_gpz}

  - name: evaluate
    classname: StratLearnEvaluator
    module_name: rail.evaluation.stratlearn
    aliases: {input: pz, truth: target, output: crps, summary: scores, single_distribution_summary: pit}
  - name: evaluate_gpz
    classname: StratLearnEvaluator
    module_name: rail.evaluation.stratlearn
    aliases:
      {input: pz_gpz, truth: target, output: crps_gpz, summary: scores_gpz, single_distribution_summary: pit_gpz}
