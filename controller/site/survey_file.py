"""A survey in a table."""

from controller.site.survey import Group, Survey


def groups_of(survey: Survey) -> tuple[Group, ...]:
    return survey.groups
