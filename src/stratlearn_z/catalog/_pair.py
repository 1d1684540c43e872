"""Open the source and the target of a fit together, and note how their bands were read."""

import logging
from dataclasses import replace
from typing import Any

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.catalog._band_names import parsed, usual_wavelengths
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._join import joined_source
from stratlearn_z.catalog._schema import NO_DUST, Schema
from stratlearn_z.tables import LsdbTable, count_held, open_table

log = logging.getLogger(__name__)


def open_pair(source: Any, target: Any, schema: Schema) -> tuple[Catalog, Catalog | None]:
    """`source` and `target` are tables or paths; `target` may be None."""
    table = open_table(source, group=schema.hdf5_groupname, needs=schema.bands, label="the source")
    if isinstance(table, LsdbTable):
        table = table.in_memory()
    # A list of redshifts often calls them z, which is also a band.
    bands = [band for band in schema.bands if band.lower() != "z"]
    if target is not None and count_held(table.columns, bands) == 0:
        unlabelled = Catalog(target, schema, "the target")
        return joined_source(table, unlabelled), unlabelled
    labelled = Catalog(table, schema, "the source", labelled=True)
    return labelled, None if target is None else Catalog(target, schema, "the target")


def fitted_schema(schema: Schema, source: Catalog, target: Catalog | None) -> Schema:
    """What the model keeps, so that later catalogues are read as these were."""
    catalogs = [source] if target is None else [source, target]
    _check_unused(schema, catalogs)
    zero_points: dict[str, float] = {}
    dereddened: set[str] = set()
    left_alone: set[str] = set()
    vega: dict[str, float] = {}
    for catalog in catalogs:
        bands = catalog.bands
        log.info(f"The bands of {catalog.label} are {bands}.")
        names = [name.lower() for name in bands.names]
        if bands.zero_points is not None:
            zero_points |= dict(zip(names, bands.zero_points.tolist(), strict=True))
        (dereddened if bands.dust else left_alone).update(names)
        for name, offset in zip(names, bands.to_ab.tolist(), strict=True):
            vega[name] = offset if vega.get(name, offset) == offset else 0  # else units decide
    return replace(
        schema,
        band_wavelengths=schema.wavelengths or usual_wavelengths(schema.target_bands or []),
        zero_points=zero_points or None,
        fitted_zero_point=schema.flux_zero_point,
        dereddened=sorted(dereddened - left_alone) or None,
        left_alone=sorted(left_alone - dereddened) or None,
        vega_offsets=None if schema.vega_offsets is None else {n: v for n, v in vega.items() if v},
        limits_begin=catalogs[-1].bands.limits_begin or source.bands.limits_begin,
    )


def _check_unused(schema: Schema, catalogs: list[Catalog]) -> None:
    """An option that applies to neither catalogue is a slip."""
    readings = [*(catalog.bands for catalog in catalogs), *catalogs[0].deep_bands]
    if schema.flux_zero_point is not None and all(b.zero_points is None for b in readings):
        raise StratLearnError(
            f"flux_zero_point={schema.flux_zero_point:g}, but the values of "
            f"{', '.join(schema.bands)} look like magnitudes. Leave flux_zero_point out, or name "
            "the fluxes in bands."
        )
    if any(bands.dust for bands in readings) or schema.ebv_col == NO_DUST:
        return
    if schema.ebv_col and all(parsed(name).is_dereddened for b in readings for name in b.names):
        warn(f"{', '.join(schema.bands)} are already dereddened, so ebv_col is not applied again.")
    elif schema.ebv_col:
        raise StratLearnError(
            f"ebv_col={schema.ebv_col!r} is in no catalogue that needs dereddening. Give the "
            "name as the table has it, or leave ebv_col out."
        )
    elif schema.band_extinction:
        raise StratLearnError("band_extinction is given without ebv_col. Name the E(B-V) column.")
