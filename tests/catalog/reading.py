"""Read catalogues as a fit does, without fitting."""

import warnings
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._choosing import choose_schema
from stratlearn_z.catalog._pair import open_pair
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._training_sets import fitted_schema, read_training_sets
from stratlearn_z.tables._open import open_table
from survey import BANDS, ERRORS

SCHEMA = Schema(bands=BANDS, err_bands=ERRORS, ref_band="i", vega_offsets={})
RUBIN_EXTINCTION = np.array([3.64, 2.70, 2.06, 1.58])


def read(source, target=None, schema=SCHEMA, max_source=10**5, **options):
    catalogs = open_pair(source, target, replace(schema, **options))
    rng = np.random.default_rng(0)
    return read_training_sets(*catalogs, max_source=max_source, max_target=10**5, rng=rng)


def chosen(source, target, **given):
    return choose_schema(open_table(source), open_table(target), given)


def remembered(source, target, schema):
    return fitted_schema(schema, *open_pair(source, target, schema))


def cleaned(table, schema):
    return next(Catalog(table, schema, "the catalogue").chunks(10**5)).photometry


def renamed(frame, band, error):
    """Each pattern has {0} for the filter, or {1} for it in upper case."""
    names = {b: band.format(b, b.upper()) for b in BANDS}
    return frame.rename(columns=names | {f"{b}_err": error.format(b, b.upper()) for b in BANDS})


def as_fluxes(frame, zero_point, extinction=0.0):
    flux = 10 ** (-0.4 * (frame[BANDS].to_numpy() + extinction - zero_point))
    frame = frame.copy()
    frame[BANDS], frame[ERRORS] = flux, flux * frame[ERRORS].to_numpy() * np.log(10) / 2.5
    return frame


def as_rubin(frame, ebv):
    dimmed = as_fluxes(frame, 31.4, np.reshape(ebv, (-1, 1)) * RUBIN_EXTINCTION).assign(ebv=ebv)
    return renamed(dimmed, "{0}_gaap1p0Flux", "{0}_gaap1p0FluxErr")


def assert_same_photometry(one, other):
    np.testing.assert_allclose(one.magnitude, other.magnitude, atol=1e-5)
    np.testing.assert_allclose(one.error, other.error, rtol=1e-5)
    np.testing.assert_array_equal(one.undetected, other.undetected)


@contextmanager
def silence():
    with warnings.catch_warnings(action="error", category=UserWarning):
        yield
