module quorate.dev/faults/judge

go 1.24

tool quorate.dev/faults/judge

require github.com/anishathalye/porcupine v1.3.1
