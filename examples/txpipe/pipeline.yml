# From TXPipe's catalogues to each bin's n(z). Run `ceci pipeline.yml` in this folder.
modules: txpipe rail.stratlearn
config: config.yml
output_dir: outputs
log_dir: logs
resume: true
launcher: {name: mini, interval: 0.5}
site: {name: local, max_threads: 1}

inputs:
  spectroscopic_catalog: spectra.hdf5
  shear_catalog: shear.hdf5
  photometry_catalog: photometry.hdf5

stages:
  - name: StratLearnInformer
    aliases: {input: spectroscopic_catalog, target: shear_catalog}

  # The sources. TXPipe makes their bins.
  - name: TXSourceTomography
  - name: TXSourceSelectorMetadetect
  - name: source_estimator
    classname: StratLearnEstimator
    aliases: {input: shear_catalog, output: source_photoz_pdfs}
  - name: source_summarizer
    classname: PZRailPZSummarize
    aliases:
      photoz_pdfs: source_photoz_pdfs
      tomography_catalog: shear_tomography_catalog
      photoz_stack: shear_photoz_stack
      photoz_realizations: shear_photoz_realizations

  # The lenses. TXPipe bins them by our mean redshifts.
  - name: lens_estimator
    classname: StratLearnEstimator
    aliases: {input: photometry_catalog, output: lens_photoz_pdfs}
  - name: TXMeanLensSelector
  - name: lens_summarizer
    classname: PZRailPZSummarize
    aliases:
      photoz_pdfs: lens_photoz_pdfs
      tomography_catalog: lens_tomography_catalog_unweighted
      photoz_stack: lens_photoz_stack
      photoz_realizations: lens_photoz_realizations
