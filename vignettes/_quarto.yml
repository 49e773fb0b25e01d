project:
  type: website
  output-dir: _site

website:
  title: pysurveyrank

format:
  html:
    toc: true
    css: style.css

execute:
  error: false
