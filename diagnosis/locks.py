from typing import Literal

from mes.locks import lock_topic


def lock(topic: Literal["alarms", "stop causes", "diagnosis model", "notifications"], wait: bool = True) -> bool:
    """Become its one writer until the transaction ends. Without `wait`, return False if there is another."""
    return lock_topic(topic, wait)
