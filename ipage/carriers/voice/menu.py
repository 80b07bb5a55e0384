"""What a call offers after its page, and what each key then means."""

import re

from attrs import frozen

from ipage.carriers.voice.settings import Prompts
from ipage.interfaces import Fragment

REPEAT_KEY = "*"


@frozen
class Answer:
    """
    @ivar text: The reply to store; None if the key shows only that the page was heard.
    @ivar confirmation: What is said once it is stored.
    """

    text: str | None
    confirmation: str
    choice: int | None = None


@frozen
class Menu:
    """@ivar answers: By their keys, which are all equally long."""

    prompt: str
    answers: dict[str, Answer]

    @classmethod
    def of(cls, fragment: Fragment, prompts: Prompts) -> "Menu":
        question = fragment.question
        sentences = [prompts.acknowledge]
        answers = {"1": Answer("ack", prompts.acknowledged)}
        if fragment.escalated:
            sentences.append(prompts.decline)
            answers["2"] = Answer("decline", prompts.declined)
        elif question is not None and question.choices:
            sentences, answers = [], {}
            for index, choice in enumerate(question.choices):
                # With ten or more, 1 alone could be the start of another.
                keys = str(index + 1).zfill(len(str(len(question.choices))))
                sentences.append(_fill(prompts.choice, choice, " ".join(keys)))
                answers[keys] = Answer(choice, _fill(prompts.chosen, choice), index)
        elif question is not None or fragment.number < fragment.count:
            # "ack" would pass for the words that were asked for, or for the whole page.
            answers = {"1": Answer(None, prompts.acknowledged)}
            if question is not None:
                sentences.insert(0, prompts.answer_elsewhere)
        return cls(" ".join([*sentences, prompts.repeat]), answers)

    def starts_with(self, keys: str) -> bool:
        return any(whole.startswith(keys) for whole in self.answers)


def _fill(prompt: str, choice: str, key: str = "") -> str:
    return re.sub(
        r"\{(choice|key)\}", lambda m: key if m[1] == "key" else choice, prompt
    )
