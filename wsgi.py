"""The app for gunicorn: `gunicorn --worker-class gevent wsgi:app`."""

from stimulus_app.wsgi import app

application = app
