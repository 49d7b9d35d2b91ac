"""Draw the actors of one distributed solve, and the messages that pass between them."""

from collections import Counter

import matplotlib.pyplot as plt

import bsnet

result = bsnet.solve("paper", engine="inline", record=True)
counts = Counter(message.kind for message in result.transcript if message.target != "central")
answers = sum(message.source == "central" for message in result.transcript)

figure, ax = plt.subplots(figsize=(8.2, 3.0), layout="constrained")
ax.set(xlim=(0, 10), ylim=(0, 3.6))
ax.axis("off")


def box(x, y, label, colour):
    style = {"boxstyle": "round,pad=0.45", "facecolor": colour, "edgecolor": "0.4"}
    ax.text(x, y, label, ha="center", va="center", bbox=style, fontsize=9)


def exchange(left, right, above, below):
    for y, arrow, label, side in (1.95, "<-", above, "bottom"), (1.65, "->", below, "top"):
        ax.annotate("", (left, y), (right, y), arrowprops={"arrowstyle": arrow, "color": "0.2"})
        y += 0.08 if side == "bottom" else -0.08
        ax.text((left + right) / 2, y, label, ha="center", va=side, fontsize=9)


for cell in range(3):
    for user in range(3):
        box(0.45 + 0.9 * user, 2.5 - 0.7 * cell, f"C<{cell},{user}>", "#cfe5f3")
ax.text(1.35, 3.05, "an actor for each user's cluster,\nwith its own channels", ha="center")
box(5.6, 1.8, "coordinator\nSCA, dual ascent", "0.93")
ax.text(5.6, 3.05, "holds no channel", ha="center")
box(9.2, 1.8, "central actor\nbroadcast beam", "#fbe3b0")
exchange(2.8, 4.7, f"interference β ×{counts['beta']}", f"multipliers λ ×{counts['lambda']}")
exchange(6.5, 8.35, "multipliers ξ", f"beam $w^B$ ×{answers}")
total = f"{result.rounds} rounds, {result.messages} messages, {result.bytes / 1000:.0f} kB"
ax.text(5.6, 0.45, f"The paper's network: {total}", ha="center")
figure.savefig("actors.png", dpi=130)
