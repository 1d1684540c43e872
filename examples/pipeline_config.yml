DC2Catalog: {every: 1}

# ceci finds a renamed stage's section only if the section repeats the name.
split: {name: split, alpha: 6, beta: 5, seed: 0}
inform: {name: inform, recipe: adaptive}
estimate: {name: estimate}
summarize: {name: summarize, n_bins: 5}

convert_source: {name: convert_source, output_format: numpyDict}
convert_target: {name: convert_target, output_format: numpyDict}
inform_gpz: {name: inform_gpz, hdf5_groupname: ""}
estimate_gpz: {name: estimate_gpz, hdf5_groupname: "", calculated_point_estimates: [zmean]}

evaluate: {name: evaluate}
evaluate_gpz: {name: evaluate_gpz}
