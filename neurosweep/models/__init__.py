"""The built-in models. Importing one loads its declaration, but not yet its kernels."""

import importlib

from neurosweep.model import Model

#: Each model's name, and the `module:attribute` that declares it.
BUILT_IN = {
    "assortative": "neurosweep.models.assortative:ASSORTATIVE",
    "assortative-inhibitory": "neurosweep.models.assortative:ASSORTATIVE_INHIBITORY",
    "balanced": "neurosweep.models.balanced:BALANCED",
    "balanced-theory": "neurosweep.models.balanced_theory:BALANCED_THEORY",
    "lif-neuron": "neurosweep.models.lif_neuron:LIF_NEURON",
    "small-world": "neurosweep.models.small_world:SMALL_WORLD",
    "theta-neuron": "neurosweep.models.theta_neuron:THETA_NEURON",
    "theta-network": "neurosweep.models.theta_network:THETA_NETWORK",
    "theta-mean-field": "neurosweep.models.theta_network:THETA_MEAN_FIELD",
    "theta-plastic": "neurosweep.models.theta_network.plastic:THETA_PLASTIC",
    "theta-ei": "neurosweep.models.theta_ei:THETA_EI",
    "theta-ei-mean-field": "neurosweep.models.theta_ei:THETA_EI_MEAN_FIELD",
    "qif-mean-field": "neurosweep.models.qif_mean_field:QIF_MEAN_FIELD",
    "conductance-pair": "neurosweep.models.conductance_pair:CONDUCTANCE_PAIR",
    "synaptic-drive": "neurosweep.models.synaptic_drive:SYNAPTIC_DRIVE",
    "synaptic-drive-network": "neurosweep.models.synaptic_drive:SYNAPTIC_DRIVE_NETWORK",
    "ring": "neurosweep.models.ring:RING",
    "rivalry": "neurosweep.models.rivalry:RIVALRY",
}


def built_in(name: str) -> Model:
    module, attribute = BUILT_IN[name].split(":")
    model: Model = getattr(importlib.import_module(module), attribute)
    return model
