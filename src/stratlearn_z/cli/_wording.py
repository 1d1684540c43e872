"""The stages' messages name RAIL's options; on the command line they should name its flags."""

_FLAGS = {
    "err_bands=[]": "--err-bands none",
    "nondetect_val=": "--nondetect ",
    "nonobserved_val=": "--nonobserved ",
    "nondetect_val": "--nondetect",
    "nonobserved_val": "--nonobserved",
    "The options bands,": "The options --bands,",
    "err_bands": "--err-bands",
    "redshift_col": "--redshift-col",
    "ref_band=": "--ref-band ",
    "id_col": "--id-col",
    "hdf5_groupname": "--group",
    "Raise zmax": "Raise --zmax",
}


def with_flags(message: str) -> str:
    for option, flag in _FLAGS.items():
        message = message.replace(f" {option}", f" {flag}")
        if message.startswith(option):
            message = flag + message.removeprefix(option)
    return message
