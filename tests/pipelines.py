"""Run ceci's commands in this process, which spares two seconds of imports for each stage."""

import shlex

from ceci import Pipeline, PipelineStage
from ceci.pipeline.pipeline import prepare_for_pipeline


def run_here(command):
    """`command` is the words of `python -m MODULE STAGE --option=value ...`."""
    words = command[command.index("-m") + 2 :]
    module, _, name = words[0].rpartition(".")
    kind = PipelineStage.get_stage(name, module or None)
    kind.execute(kind.parse_command_line(words))


def run_pipeline_here(path):
    config = Pipeline.build_config(path)
    with prepare_for_pipeline(config):
        pipeline = Pipeline.create(config)
        for job in pipeline.run_info[0].values():
            run_here(shlex.split(job.cmd))
