"""StratLearn-z as an algorithm, `stratlearn`, of Rubin's `EstimatePhotozTask`.

The estimator gets the object table's fluxes as they are. The base task would make magnitudes,
which lose every negative flux, and cannot tell a faint galaxy from one that was not observed.
"""

from typing import Any

from lsst.meas.photoz.base import (
    EstimatePhotozAlgoConfigBase,
    EstimatePhotozAlgoTask,
    photozAlgoRegistry,
)
from lsst.pex.config import ListField, registerConfigurable
from lsst.pipe.base import Struct

from rail.stratlearn import StratLearnEstimator

# The base task sets these for its magnitudes. The model knows them for the fluxes.
OF_MAGNITUDES = {"ref_band", "mag_limits", "nondetect_val"}


class StratLearnConfig(EstimatePhotozAlgoConfigBase):
    # The pipeline reads its columns before it shows the task the model.
    cut_columns = ListField[str](
        "Columns that the model's target_cut names", default=["refExtendedness"]
    )

    @classmethod
    def estimator_class(cls) -> type:
        return StratLearnEstimator

    @classmethod
    def stage_name(cls) -> str:
        return "stratlearn"

    def setDefaults(self) -> None:
        super().setDefaults()
        self.id_col = "objectId"
        self.qp_representation = "packed"


StratLearnConfig._make_fields()


@registerConfigurable("stratlearn", photozAlgoRegistry)
class StratLearnTask(EstimatePhotozAlgoTask):
    ConfigClass = StratLearnConfig
    _DefaultName = "estimatePhotozStratLearn"

    def col_names(self) -> list[str]:
        others = [self.config.id_col, *self.config.cut_columns, *self.config.keep_cols]
        return list(dict.fromkeys(filter(None, [*super().col_names(), *others])))

    def init(self, photoz_model: Any) -> None:
        ours = StratLearnEstimator.config_options.keys() - OF_MAGNITUDES
        options = {name: value for name, value in self.config.toDict().items() if name in ours}
        options |= {
            "name": self.config.stage_name(),
            "bands": list(self.config.get_flux_names().values()),
            "err_bands": list(self.config.get_flux_err_names().values()),
            "output_mode": "return",
        }
        if not self.config.deredden:
            options["ebv_col"] = "none"
        self._stage = StratLearnEstimator.make_stage(model=photoz_model.data, **options)

    def run(self, fluxes: Any) -> Struct:
        return Struct(photoz_ensemble=self._stage.estimate(fluxes).data)
