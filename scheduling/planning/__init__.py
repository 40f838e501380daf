"""From section state to plan versions, and from the published plan to crane programs."""
