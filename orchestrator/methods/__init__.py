"""The ways to find a posterior: arrays in, arrays out. One file and one line for each."""

from orchestrator.methods.gauss_newton import GaussNewton
from orchestrator.methods.kalman import Kalman
from orchestrator.methods.mcmc import Chains
from orchestrator.methods.method import Method

METHODS: dict[str, type[Method]] = {"eki": Kalman, "gauss-newton": GaussNewton, "mcmc": Chains}
