"""Ray under the distributed solver and the sweeps. Ray itself is imported on connecting."""

from bsnet.distributed.ray.engine import RayEngine
from bsnet.distributed.ray.session import Session, connect

__all__ = ["RayEngine", "Session", "connect"]
