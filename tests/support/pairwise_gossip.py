"""The gossip agent that a test and a benchmark hold against its closed form."""

from ships import Addressed, Update


class Pairwise:
    """Boyd, Ghosh, Prabhakar and Shah's gossip, by request and reply."""

    def __init__(self, setup, value):
        self.value = value
        self.random = setup.random

    def update(self, view):
        outbox = {}
        for heard in view.received:
            is_request, value = heard.message
            if is_request:
                outbox[heard.source] = False, self.value
            self.value = (self.value + value) / 2
        if view.trigger == "timer":
            outbox[self.random.choice(view.targets)] = True, self.value
        return Update(Addressed(outbox), estimate=[self.value])
