// Follows a path name by name, as the kernel would for a task. It would take /proc/self to mean us.
#pragma once

#include <string>
#include <string_view>

#include "observe/paths/location.h"

namespace sandbox {

// Takes the first name off `path`.
std::string_view NextName(std::string_view& path);
// Goes one name on from the absolute `path`, without looking at any file.
void Step(std::string& path, std::string_view name);

// Whether a lookup's errno is about the path. Any other is our own trouble, which the task would not meet.
bool IsPathError(int error);
Location Found(std::string path, const struct stat& status);
Location::Proc ProcOwner(const Task& task, const std::string& path);

// The file behind a link in a process's /proc directory.
Location ThroughDescriptor(const std::string& link, int error_if_closed);

// `start` is the directory that the call names, with no link in its path.
Location Walk(const Task& task, const std::string& start, const PathArgument& argument);

}  // namespace sandbox
