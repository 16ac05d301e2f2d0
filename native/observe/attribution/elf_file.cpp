#include "observe/attribution/elf_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <memory>

#include "common/unique_fd.h"
#include "observe/bytes.h"

namespace sandbox {

ByteSource BytesOfFile(const std::string& path) {
  const auto file =
      std::make_shared<UniqueFd>(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
  struct stat status {};
  const uint64_t length = fstat(file->Get(), &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : 0;
  return [file, length](uint64_t offset, size_t size) {
    if (offset >= length) return std::string();
    std::string bytes(std::min<uint64_t>(size, length - offset), '\0');
    bytes.resize(
        std::max<ssize_t>(pread(file->Get(), bytes.data(), bytes.size(), static_cast<off_t>(offset)), 0));
    return bytes;
  };
}

std::vector<Elf64_Phdr> SegmentsOf(const ByteSource& file) {
  std::vector<Elf64_Phdr> segments;
  const auto header = ValueAt<Elf64_Ehdr>(file(0, sizeof(Elf64_Ehdr)), 0);
  if (!header || std::memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 ||
      header->e_ident[EI_CLASS] != ELFCLASS64) {
    return segments;
  }
  const std::string table = file(header->e_phoff, header->e_phnum * sizeof(Elf64_Phdr));
  while (const auto segment = ValueAt<Elf64_Phdr>(table, segments.size() * sizeof(Elf64_Phdr))) {
    segments.push_back(*segment);
  }
  return segments;
}

}  // namespace sandbox
