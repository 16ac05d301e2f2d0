#include "isolate/table/elf_image.h"

#include <algorithm>
#include <cstring>

namespace sandbox::isolate {
namespace {

#ifdef __x86_64__
constexpr uint32_t kRelativeRelocation = R_X86_64_RELATIVE;
#else
constexpr uint32_t kRelativeRelocation = R_AARCH64_RELATIVE;
#endif

}  // namespace

template <typename Item>
std::span<const Item> ElfImage::ItemsAt(uint64_t offset, uint64_t size) const {
  if (offset > file_.size() || size > file_.size() - offset || offset % alignof(Item) != 0) return {};
  return {reinterpret_cast<const Item*>(file_.data() + offset), size / sizeof(Item)};
}

ElfImage::ElfImage(std::string_view file) : file_(file) {
  for (const Elf64_Ehdr& header : ItemsAt<Elf64_Ehdr>(0, sizeof(Elf64_Ehdr))) {
    // rustc keeps a crate's metadata in a section, so a macro always has section headers.
    if (file.starts_with(ELFMAG) && header.e_ident[EI_CLASS] == ELFCLASS64)
      sections_ = ItemsAt<Elf64_Shdr>(header.e_shoff, header.e_shnum * sizeof(Elf64_Shdr));
  }
}

ElfImage::Symbol ElfImage::ExportStartingWith(std::string_view prefix) const {
  for (const Elf64_Shdr& section : sections_) {
    if (section.sh_type != SHT_DYNSYM || section.sh_link >= sections_.size()) continue;
    const Elf64_Shdr& strings = sections_[section.sh_link];
    const auto names = ItemsAt<char>(strings.sh_offset, strings.sh_size);
    for (const Elf64_Sym& symbol : ItemsAt<Elf64_Sym>(section.sh_offset, section.sh_size)) {
      if (symbol.st_shndx == SHN_UNDEF || symbol.st_name >= names.size()) continue;
      const char* start = &names[symbol.st_name];
      const std::string_view name(start, strnlen(start, names.size() - symbol.st_name));
      if (name.starts_with(prefix)) return {name, symbol.st_value, symbol.st_size};
    }
  }
  return {};
}

const Elf64_Shdr* ElfImage::SectionAt(uint64_t address) const {
  for (const Elf64_Shdr& section : sections_) {
    // A section of thread-local variables shares its addresses with the next one.
    if ((section.sh_flags & (SHF_ALLOC | SHF_TLS)) != SHF_ALLOC || section.sh_type != SHT_PROGBITS) continue;
    if (address >= section.sh_addr && address - section.sh_addr < section.sh_size) return &section;
  }
  return nullptr;
}

ElfImage::Region ElfImage::RegionAt(uint64_t address) const {
  const Elf64_Shdr* section = SectionAt(address);
  if (section == nullptr) return Region::kNothing;
  if ((section->sh_flags & SHF_EXECINSTR) != 0) return Region::kCode;
  return (section->sh_flags & SHF_WRITE) != 0 ? Region::kVariables : Region::kConstants;
}

std::string_view ElfImage::BytesFrom(uint64_t address) const {
  const Elf64_Shdr* section = SectionAt(address);
  if (section == nullptr) return {};
  const auto bytes = ItemsAt<char>(section->sh_offset, section->sh_size);
  if (bytes.empty()) return {};
  const size_t skipped = address - section->sh_addr;
  return {bytes.data() + skipped, bytes.size() - skipped};
}

size_t ElfImage::ReadWords(uint64_t address, std::span<uint64_t> words) const {
  const std::string_view bytes = BytesFrom(address);
  const size_t count = std::min(words.size(), bytes.size() / sizeof(uint64_t));
  if (count == 0) return 0;
  // Packed relocations keep their addends in place, so this copy is all that they need.
  std::memcpy(words.data(), bytes.data(), count * sizeof(uint64_t));
  for (const Elf64_Shdr& section : sections_) {
    if (section.sh_type != SHT_RELA || (section.sh_flags & SHF_ALLOC) == 0) continue;
    for (const Elf64_Rela& relocation : ItemsAt<Elf64_Rela>(section.sh_offset, section.sh_size)) {
      const uint64_t index = (relocation.r_offset - address) / sizeof(uint64_t);
      if (index >= count) continue;
      words[index] = ELF64_R_TYPE(relocation.r_info) == kRelativeRelocation ? relocation.r_addend : 0;
    }
  }
  return count;
}

}  // namespace sandbox::isolate
