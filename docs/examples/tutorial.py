"""The code of docs/tutorial.md: your own method beside LDM and TDM, on your own channels."""

# %%
import matplotlib.pyplot as plt
import numpy as np

import bsnet

rng = np.random.default_rng(0)
h = 1e-6 * rng.normal(size=(100, 4, 2, 3, 2)) @ [1, 1j]  # or np.load("your-channels.npy")

scenario = bsnet.from_channels(
    h,
    axes=["drop", "user", "bs", "antenna"],
    convention="plain",  # y = H x. Say "hermitian" for y = h^H x.
    noise_dbm=-94,
    clusters="all",  # both stations send every stream
    unicast_rate=3,  # bit/s/Hz
    broadcast_rate=2,
)
print(scenario)

# %%
result = bsnet.solve(scenario, solver="central", drop=0)
print(result)


# %%
def zero_forcing(problem):
    h, noise = problem.h, problem.noise_w
    inverse = np.linalg.pinv(h.conj().reshape(len(h), -1)).T.reshape(h.shape)
    stream = (2**problem.unicast_rate - 1) * noise  # the power that each user must receive
    broadcast = (2**problem.broadcast_rate - 1) * (stream + noise)
    return inverse * np.sqrt(stream)[:, None, None], np.tensordot(np.sqrt(broadcast), inverse, 1)


score = bsnet.evaluate(scenario, *zero_forcing(bsnet.draw(scenario, drop=0)), drop=0)
print(f"ok: {score.ok}, {score.power_w:.2f} W against {result.power_w:.2f} W")

# %%
vary = {"service.scheme": ["ldm", "tdm"], "service.unicast_rate": [1, 2, 3, 4, 5]}
keys = {"study.vary": vary, "study.statistic": "mean", "service.tdm_power": "average"}
study = bsnet.sweep(
    scenario.replace(keys),
    "tutorial-study",
    designs={"zero-forcing": (zero_forcing, {"service.scheme": "ldm"})},
    engine="inline",  # in this process. Leave it out to use every core, through Ray.
)
print(study)

# %%
figure, ax = plt.subplots(figsize=(5.2, 3.7), layout="constrained")
study.plot("power", ax=ax)
ax.grid(alpha=0.3)
figure.savefig("tutorial-power.png", dpi=150)

# %%
study.plot("difference").figure.savefig("tutorial-difference.png", dpi=150)
drops = study.to_pandas("drops")  # a row for each solve, for statistics of your own
