// What the generators of random calls share. Each prints one line for a call, with nothing in it that differs
// from run to run.
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PICK(...) ((long[]){__VA_ARGS__}[Below(sizeof((long[]){__VA_ARGS__}) / sizeof(long))])
#define PICK_TEXT(...) \
  ((const char*[]){__VA_ARGS__}[Below(sizeof((const char*[]){__VA_ARGS__}) / sizeof(char*))])
// Prints a call and its outcome, and gives its result.
#define SHOW(call, ...) (printf(__VA_ARGS__), Show(call))

// The directory that every call stays in.
extern const char* tree;

int Below(int limit);
// `flag` once in `times`, and otherwise 0.
int Rarely(int times, int flag);
long Show(long result);

void RandomFileCall(void);
void RandomSocketCall(int network);
