# The eBPF backend: a kernel program, and a Node module that holds and loads it.
set(EBPF AUTO CACHE STRING "Build the eBPF backend: ON, OFF, or AUTO for where its tools are found")
set_property(CACHE EBPF PROPERTY STRINGS AUTO ON OFF)
set(BPF_LIBRARY bpf CACHE STRING "libbpf, by its name or, for a cross build, by its path")
if(IS_ABSOLUTE "${BPF_LIBRARY}")
  # What it depends on is there only when it runs.
  list(APPEND BPF_LIBRARY -Wl,--allow-shlib-undefined)
endif()

if(TARGET ebpf_record_fuzzer)
  target_sources(ebpf_record_fuzzer PRIVATE native/ebpf/record.cpp)
endif()

# Sets EBPF_LACKS to what is missing, if anything is. It looks afresh each time, since that may be installed later.
function(find_ebpf_tools)
  find_program(BPF_CLANG NAMES clang clang-20 clang-19 clang-18 clang-17 clang-16 clang-15 clang-14)
  if(BPF_CLANG)
    execute_process(COMMAND "${BPF_CLANG}" --print-targets OUTPUT_VARIABLE targets ERROR_QUIET)
  endif()
  if(NOT targets MATCHES "bpf")
    set(EBPF_LACKS "a clang that can compile for BPF" PARENT_SCOPE)
    return()
  endif()

  set(probe "${CMAKE_BINARY_DIR}/libbpf_probe.c")
  file(WRITE "${probe}" [[
    #include <bpf/libbpf.h>
    _Static_assert(LIBBPF_MAJOR_VERSION >= 1, "too old");
    int main(void) { return !bpf_object__open(""); }
  ]])
  try_compile(links "${CMAKE_BINARY_DIR}/libbpf_probe" "${probe}" LINK_LIBRARIES ${BPF_LIBRARY})
  if(NOT links)
    set(EBPF_LACKS "libbpf 1.0 or later for ${CMAKE_SYSTEM_PROCESSOR}" PARENT_SCOPE)
  endif()
endfunction()

if(NOT CMAKE_JS_INC)
  return()
endif()
if(EBPF)
  find_ebpf_tools()
endif()
if(EBPF_LACKS AND NOT EBPF STREQUAL "AUTO")
  message(FATAL_ERROR "The eBPF backend needs ${EBPF_LACKS}. Install clang and libbpf-dev, or pass -DEBPF=OFF.")
elseif(EBPF_LACKS)
  message(STATUS "Building without the eBPF backend, which needs ${EBPF_LACKS}")
endif()
if(EBPF_LACKS OR NOT EBPF)
  file(REMOVE "${OUTPUT_DIR}/ebpf.node")
  return()
endif()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  set(BPF_ARCH arm64)
else()
  set(BPF_ARCH x86)
endif()
# For BPF, clang looks in no directory of the machine's, where asm/types.h and libbpf's headers are.
list(TRANSFORM CMAKE_C_IMPLICIT_INCLUDE_DIRECTORIES PREPEND -idirafter OUTPUT_VARIABLE BPF_INCLUDES)
file(GLOB BPF_HEADERS CONFIGURE_DEPENDS native/ebpf/events.h native/ebpf/kernel/*.h)
set(BPF_OBJECT "${CMAKE_BINARY_DIR}/tracer.bpf.o")
# -g gives the BTF from which libbpf fits the program to the running kernel.
add_custom_command(
  OUTPUT "${BPF_OBJECT}"
  COMMAND "${BPF_CLANG}" -target bpf -mcpu=v2 -O2 -g -Wall -fno-stack-protector -fdebug-compilation-dir=.
          -D__TARGET_ARCH_${BPF_ARCH} -Inative ${BPF_INCLUDES} -c native/ebpf/kernel/tracer.bpf.c -o "${BPF_OBJECT}"
  DEPENDS native/ebpf/kernel/tracer.bpf.c ${BPF_HEADERS}
  WORKING_DIRECTORY "${CMAKE_SOURCE_DIR}"
  VERBATIM)
set_source_files_properties(native/ebpf/program.cpp PROPERTIES
  OBJECT_DEPENDS "${BPF_OBJECT}" COMPILE_OPTIONS "-Wa,-I${CMAKE_BINARY_DIR}")

file(GLOB EBPF_SOURCES CONFIGURE_DEPENDS native/addon/ebpf/*.cpp native/ebpf/*.cpp)
add_library(ebpf MODULE ${EBPF_SOURCES})
set_target_properties(ebpf PROPERTIES PREFIX "" SUFFIX ".node")
target_include_directories(ebpf SYSTEM PRIVATE ${CMAKE_JS_INC})
target_compile_definitions(ebpf PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS NODE_ADDON_API_CPP_EXCEPTIONS_ALL)
# The distributions' libbpf.a and libelf.a cannot be part of a shared object.
target_link_libraries(ebpf PRIVATE core ${BPF_LIBRARY})
target_link_options(ebpf PRIVATE -static-libstdc++ -Wl,--exclude-libs,ALL)
