"""The stages' messages name RAIL's options; on the command line they should name its flags."""

import re

_SAME_NAME = (
    "err_bands", "target_bands", "target_err_bands", "ref_band", "band_wavelengths",
    "flux_zero_point", "ebv_col", "band_extinction", "redshift_col", "redshift_err_col",
    "many_band_col", "weight_col", "source_cut", "id_col", "qp_representation", "use_teacher",
    "field_col", "target_cut",
    "bin_edges", "bin_by", "keep_cols", "phot_weightcol",
)  # fmt: skip
_FLAGS = {name: f"--{name.replace('_', '-')}" for name in _SAME_NAME} | {
    "nondetect_val": "--nondetect",
    "nonobserved_val": "--nonobserved",
    "hdf5_groupname": "--group",
    "n_bins": "--tomography",
}
_OPTION = re.compile(rf"(?<!\S)({'|'.join(_FLAGS)})\b(=\[\]|=)?")
_VALUES = {None: "", "=": " ", "=[]": " none"}
# These options' names are plain words too.
_PHRASES = {"The options bands,": "The options --bands,", "Raise zmax": "Raise --zmax"}


def with_flags(message: str) -> str:
    for phrase, flagged in _PHRASES.items():
        message = message.replace(phrase, flagged)
    return _OPTION.sub(lambda found: _FLAGS[found[1]] + _VALUES[found[2]], message)
