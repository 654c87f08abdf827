global:
    # Moves every image.
    imageRegistry: localhost

queues: [mail, print]   # a StatefulSet each
scratch: false
agent: false
suggest:
    enabled: false
