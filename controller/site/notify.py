"""Where alarms are sent."""

from controller.site.fields import Section


class Channel(Section):
    pass
