"""Quick causal looks at the pulses, good enough to steer by. The reading never comes from here."""

from statistics import median

from bpmon.control.board import Board, Steps

# An upstroke shows as a bend over this time. Unlike a slope, a bend ignores the amplifier's slow recovery.
BEND_S = 0.095
FAINTEST_REFERENCE_MMHG = 0.25
FAINTEST_PULSE_SHARE = 0.05
FAINTEST_PULSE_MMHG = 0.05
SETTLE_S = 0.4
LISTEN_S = (1.7, 3.6)  # the longer holds two beats at 35 a minute
SHORTEST_BEAT_S = 0.28
# From a pulse passing the arm cuff to its being noticed at the wrist.
TRANSIT_S = 0.1
HEIGHT_WINDOW_S = 1.6


def _bend_mmhg(board: Board) -> float:
    pulse = board.pulse("wrist")
    now, before, earlier = (pulse.mean(BEND_S / 2, ago_s=step * BEND_S) for step in range(3))
    return now - 2 * before + earlier


class DistalPulse:
    """Whether blood still passes the arm cuff, and at what cuff pressure it last did."""

    def __init__(self, board: Board, reference_mmhg: float, period_s: float) -> None:
        self._board = board
        self.period_s = period_s
        self._faintest_mmhg = max(FAINTEST_PULSE_SHARE * reference_mmhg, FAINTEST_PULSE_MMHG)
        self._size_mmhg = reference_mmhg
        self.seen_s = board.now_s
        self.passed_mmhg = 0.0
        self.blocked_mmhg = 0.0  # the arm cuff's pressure when the beat after that was due

    @property
    def is_lost(self) -> bool:
        return self._board.now_s - self.seen_s > 1.25 * self.period_s + BEND_S

    def update(self) -> None:
        board, bend_mmhg = self._board, _bend_mmhg(self._board)
        since_s = board.now_s - self.seen_s
        # A beat's dicrotic wave is not another beat.
        needed_mmhg = self._size_mmhg * (
            1.0 if since_s < SHORTEST_BEAT_S else 0.6 if since_s < 0.75 * self.period_s else 0
        )
        cuff_mmhg = board.pressure("arm").mean(BEND_S / 2, ago_s=TRANSIT_S)
        if bend_mmhg > max(needed_mmhg, self._faintest_mmhg):
            self.seen_s, self._size_mmhg = board.now_s, bend_mmhg
            self.passed_mmhg = self.blocked_mmhg = cuff_mmhg
        elif since_s <= self.period_s:
            self.blocked_mmhg = cuff_mmhg


def listen(board: Board) -> Steps[DistalPulse | None]:
    """Learns the free pulse's size and period while the arm cuff is still empty. None if there is no pulse."""
    yield from board.keep(board.outputs, SETTLE_S)
    started_s = board.now_s
    bends: list[tuple[float, float]] = []
    while True:
        yield board.outputs
        bends.append((board.now_s, _bend_mmhg(board)))
        elapsed_s = board.now_s - started_s
        if elapsed_s < LISTEN_S[0]:
            continue
        largest_mmhg = max(size for _, size in bends)
        beats_s: list[float] = []
        for time_s, size_mmhg in bends:
            if size_mmhg > 0.65 * largest_mmhg and (not beats_s or time_s - beats_s[-1] > SHORTEST_BEAT_S):
                beats_s.append(time_s)
        out_of_time = elapsed_s > LISTEN_S[1]
        if largest_mmhg > FAINTEST_REFERENCE_MMHG and len(beats_s) >= (2 if out_of_time else 3):
            return DistalPulse(board, largest_mmhg, (beats_s[-1] - beats_s[0]) / (len(beats_s) - 1))
        if out_of_time:
            return None


class ArmEnvelope:
    """The arm cuff's pulse height in successive windows of one deflation."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._window_end_s = board.now_s + 2 * SETTLE_S + HEIGHT_WINDOW_S
        self._tallest_mmhg = 0.0
        self._windows_mmhg: list[float] = []
        self._heights_mmhg: list[float] = []  # the median of three windows, which a twitch does not move

    def update(self) -> None:
        board = self._board
        if board.now_s > self._window_end_s - HEIGHT_WINDOW_S:
            recent = board.pulse("arm").recent(SHORTEST_BEAT_S)
            self._tallest_mmhg = max(self._tallest_mmhg, recent[0] - min(recent))
        if board.now_s >= self._window_end_s:
            self._windows_mmhg.append(self._tallest_mmhg)
            self._window_end_s, self._tallest_mmhg = board.now_s + HEIGHT_WINDOW_S, 0.0
            if len(self._windows_mmhg) >= 3:
                self._heights_mmhg.append(median(self._windows_mmhg[-3:]))

    @property
    def latest_share(self) -> float:
        """Of the tallest so far. It is 1 while the pulses grow, and where there are none."""
        return self._share(self._windows_mmhg[-2:])

    @property
    def first_share(self) -> float:
        return self._share([min(self._windows_mmhg[:2], default=0.0)])

    def _share(self, heights_mmhg: list[float]) -> float:
        tallest_mmhg = max(self._heights_mmhg, default=0.0)
        return max(heights_mmhg) / tallest_mmhg if tallest_mmhg > FAINTEST_REFERENCE_MMHG else 1.0
