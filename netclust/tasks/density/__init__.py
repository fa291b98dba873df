"""Network kernel density: events per km along every street."""
