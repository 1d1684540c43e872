global:
  chunk_rows: 100000

StratLearnInformer:
  bands: [mag_g, mag_r, mag_i, mag_z]
  err_bands: [mag_err_g, mag_err_r, mag_err_i, mag_err_z]
  ref_band: mag_i
  hdf5_groupname: photometry  # of the spectra
  target_groupname: shear/ns  # metadetect's unsheared galaxies

TXSourceTomography:
  bands: [g, r, i, z]
  source_zbin_edges: &edges [0.2, 0.5, 0.8, 1.1, 2.0]

TXSourceSelectorMetadetect:
  bands: [g, r, i, z]
  source_zbin_edges: *edges
  T_cut: 0.5
  s2n_cut: 10.0
  delta_gamma: 0.02

source_estimator:
  name: source_estimator
  hdf5_groupname: shear/ns
  keep_cols: [weight]  # without it, n(z) is unweighted

source_summarizer: &summarizer
  name: source_summarizer
  module: rail.estimation.algos.stratlearn_nz
  summarizer: StratLearnMaskedSummarizer
  hdf5_groupname: tomography

lens_estimator:
  name: lens_estimator
  hdf5_groupname: photometry
  flat_ancil: true  # the lens selectors need it

TXMeanLensSelector:
  lens_zbin_edges: [0.2, 0.5, 0.8]
  selection_type: maglim
  maglim_limit: 24.0

lens_summarizer:
  <<: *summarizer
  name: lens_summarizer
