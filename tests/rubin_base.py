"""Stands for `lsst.meas.photoz.base`, which no package index has, under the real middleware.

It has the same names, dataset types and order of calls. It makes no magnitudes, since our task
never asks for them, but it does overwrite the options that describe them.
"""

import qp
from lsst.daf.butler import FormatterV2
from lsst.pex import config as pex
from lsst.pipe import base as pipe
from lsst.pipe.base import connectionTypes

from rail.core.model import Model

photozAlgoRegistry = pex.makeRegistry("Photo-z algorithms")
TRACT = ("skymap", "tract")


class EstimatePhotozAlgoConfigBase(pex.Config):
    bands_to_convert = pex.ListField[str]("Filters", default=[*"ugrizy"])
    deredden = pex.Field[bool]("Remove the dust", default=True)
    mag_template = pex.Field[str]("Magnitudes' names", default="{band}_gaap1p0Mag")

    @classmethod
    def _make_fields(cls):
        for name, option in cls.estimator_class().config_options.items():
            if option.dtype is list:
                made = pex.ListField(option.msg, type((option.default or [""])[0]), option.default)
            elif option.dtype is dict:
                made = pex.DictField(option.msg, keytype=str, default=option.default)
            else:
                made = pex.Field(option.msg, option.dtype, option.default)
            setattr(cls, name, made)

    def get_flux_names(self):
        return {band: f"{band}_gaap1p0Flux" for band in self.bands_to_convert}

    def get_flux_err_names(self):
        return {band: f"{flux}Err" for band, flux in self.get_flux_names().items()}

    def freeze(self):
        if not self._frozen:
            self.bands = [self.mag_template.format(band=band) for band in self.bands_to_convert]
            self.err_bands = [f"{name}Err" for name in self.bands]
            self.ref_band = self.mag_template.format(band="i")
            self.mag_limits = dict.fromkeys(self.bands, 25.0)
        super().freeze()


class EstimatePhotozAlgoTask(pipe.Task):
    def col_names(self):
        names = self.config.get_flux_names(), self.config.get_flux_err_names()
        return [*names[0].values(), *names[1].values(), *["ebv"] * self.config.deredden]


class Connections(pipe.PipelineTaskConnections, dimensions=TRACT, defaultTemplates={"algo": "any"}):
    photoz_model = connectionTypes.PrerequisiteInput(
        "photoz_model_{algo}", "PhotozModel", dimensions=["instrument"], isCalibration=True
    )
    objects = connectionTypes.Input("object", "ArrowAstropy", dimensions=TRACT, deferLoad=True)
    photoz_ensemble = connectionTypes.Output(
        "photoz_ensemble_{algo}", "QPEnsemble", dimensions=TRACT
    )


class EstimatePhotozTaskConfig(pipe.PipelineTaskConfig, pipelineConnections=Connections):
    photoz_algo = photozAlgoRegistry.makeField("The algorithm")


class EstimatePhotozTask(pipe.PipelineTask):
    ConfigClass = EstimatePhotozTaskConfig
    _DefaultName = "estimatePhotoz"

    def runQuantum(self, context, inputs, outputs):
        self.makeSubtask("photoz_algo")
        wanted = {"columns": self.photoz_algo.col_names()}  # before the task has seen the model
        objects = context.get(inputs.objects).get(parameters=wanted)
        self.photoz_algo.init(context.get(inputs.photoz_model))
        context.put(self.photoz_algo.run(objects), outputs)


class ModelFormatter(FormatterV2):
    default_extension, can_read_from_local_file = ".pickle", True

    def read_from_local_file(self, path, *_, **__):
        return Model.read(path)

    def write_local_file(self, model, uri):
        model.write(uri.ospath)


class QPFormatter(FormatterV2):
    default_extension, can_read_from_local_file = ".hdf5", True

    def read_from_local_file(self, path, *_, **__):
        return qp.read(path)

    def write_local_file(self, ensemble, uri):
        ensemble.write_to(uri.ospath)
