module quorate.dev/faults/checker

go 1.24

tool quorate.dev/faults/checker

require github.com/anishathalye/porcupine v1.3.1
