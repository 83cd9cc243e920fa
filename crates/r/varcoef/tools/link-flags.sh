#!/bin/sh
# Prints the system's libraries that Rust needs, and the flags that leave out unused code and symbols.
case "$(uname -s)" in
  Darwin) echo "-Wl,-dead_strip -Wl,-x -framework CoreFoundation -framework IOKit -lobjc -liconv" ;;
  Linux) echo "-Wl,--gc-sections -Wl,--exclude-libs,ALL -Wl,-s -lpthread -ldl -lm" ;;
  *) echo "-lpthread -lm" ;;
esac
