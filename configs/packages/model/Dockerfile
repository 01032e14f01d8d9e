FROM python:3.12-slim
COPY as_cube.py tiny_model.py classes.txt /project/
ENTRYPOINT ["python3", "/project/as_cube.py"]
