"""Getting one replacement to the arm, and its verdict back, over a line that loses frames."""

from armpace.links.segment.messages import CHUNK_BYTES, Ack, Chunk, Verdict, frame_size
from armpace.links.segment.session import CHECK_CABLE, SILENCE_LIMIT, Session

RESEND_MARGIN = 0.025  # s that an answer may be overdue; a USB adapter can hold bytes back for 16 ms


class Transfer:
    """Go-back-N: a window of chunks is on its way, and after a loss the host goes back to the lost one.

    Only the arm decides. It answers a repeated chunk with the verdict that it already gave, so the host
    just repeats itself until it hears one.
    """

    def __init__(self, session: Session, sequence: int, data: bytes) -> None:
        parts = [data[at : at + CHUNK_BYTES] for at in range(0, len(data), CHUNK_BYTES)]
        self._chunks = [Chunk(session.number, sequence, n, len(parts), part) for n, part in enumerate(parts)]
        self._session = session
        self._sequence = sequence
        self._held = 0  # chunks that the arm is known to have
        self._sent = 0  # the next chunk to send
        self._went_back = False  # since the arm last took a chunk
        self._silence = 0.0  # s waited in vain since then

    def run(self) -> Ack:
        """The acknowledgement that carries the verdict. Fails the session if none comes."""
        while True:
            self._fill_window()
            for ack in self._await_answers():
                if ack.verdict != Verdict.PENDING:
                    return ack
                self._note(ack)

    def _fill_window(self) -> None:
        end = min(self._held + max(self._session.identity.window, 1), len(self._chunks))
        self._session.send(self._chunks[self._sent : end])
        self._sent = end

    def _await_answers(self) -> list[Ack]:
        """The next acknowledgements. If they are overdue there are none, and the host goes back."""
        session = self._session
        on_the_way = sum(frame_size(Chunk, len(c.tail)) for c in self._chunks[self._held : self._sent])
        patience = on_the_way * session.port.byte_time + session.round_trip + RESEND_MARGIN
        overdue, left = session.clock.now() + patience, patience
        while left > 0:
            left = overdue - session.clock.now()  # taken before reading, lest a stall here pass for a loss
            if acks := [ack for ack in session.receive(max(left, 0.0)) if ack.sequence == self._sequence]:
                return acks
        if self._silence > SILENCE_LIMIT:
            session.fail(
                f"did not confirm a new motion; {CHECK_CABLE}. It will rest at the end of that or the last"
            )
        self._silence += patience
        self._go_back()
        return []

    def _note(self, ack: Ack) -> None:
        if self._held < ack.held < len(self._chunks):
            self._held, self._sent = ack.held, max(self._sent, ack.held)
            self._went_back, self._silence = False, 0.0
        elif ack.number > ack.held and not self._went_back:  # a later chunk arrived, so this one was lost
            self._go_back()

    def _go_back(self) -> None:
        self._sent, self._went_back = self._held, True
        self._session.resends += 1
