"""A real `Job` with the shared parameters, for testing the reading and writing code by itself."""

from qgis.core import QgsProcessingContext, QgsProject

from nextsite.processing_provider.algorithm import Algorithm, Dialog, Group
from nextsite.processing_provider.handover.inputs import Inputs
from nextsite.processing_provider.job import Job
from nextsite.processing_provider.parameters import kinds, shared

from .running import Log


def _declare():
    return [
        *shared.area(),
        *shared.site_constraints(),
        shared.seed(),
        kinds.features("TABLE", "Table", "Any table.", [kinds.TABLE]),
        kinds.raster("RASTER", "Raster", "Any raster."),
        shared.sites_output(),
        kinds.raster_output("MAP", "Map", "Any raster.", main=False),
        shared.report_output(),
    ]


def job_of(algorithm, parameters, log=None):
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return Job(algorithm, parameters, Inputs(algorithm, parameters, context), context, log or Log())


def make_job(log=None, **parameters):
    algorithm = Algorithm("probe", Dialog("Probe", Group.FIELD, "", [], _declare))
    algorithm.initAlgorithm()
    return job_of(algorithm, parameters, log)
