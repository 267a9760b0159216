"""Reports: one offline HTML page, made of sections with seaborn figures."""
