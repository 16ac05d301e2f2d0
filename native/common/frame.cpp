#include "common/frame.h"

#include <charconv>
#include <cstdint>
#include <cstring>
#include <stdexcept>

namespace sandbox {
namespace {

constexpr uint32_t kMaxFrame = 64U << 20;

void SetLength(std::string& out, size_t start) {
  const auto length = static_cast<uint32_t>(out.size() - start - sizeof(uint32_t));
  std::memcpy(&out[start], &length, sizeof length);
}

template <typename Range>
void Append(std::string& out, const Range& fields) {
  const size_t start = out.size();
  out.append(sizeof(uint32_t), '\0');
  for (const std::string_view field : fields) out.append(field.substr(0, field.find('\0'))).push_back('\0');
  SetLength(out, start);
}

template <typename Number>
Number Parse(std::string_view text, int base) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number, base);
  if (error != std::errc() || end != text.end())
    throw std::runtime_error("not a number: " + std::string(text));
  return number;
}

}  // namespace

void AppendFrame(std::string& out, std::initializer_list<std::string_view> fields) { Append(out, fields); }

void AppendFrame(std::string& out, const Fields& fields) { Append(out, fields); }

void ExtendFrame(std::string& out, size_t start, std::string_view other) {
  out.append(other.substr(sizeof(uint32_t)));
  SetLength(out, start);
}

std::optional<Fields> TakeFrame(std::string& buffer) {
  std::string_view rest = buffer;
  auto fields = TakeFrame(rest);
  buffer.erase(0, buffer.size() - rest.size());
  return fields;
}

std::optional<Fields> TakeFrame(std::string_view& buffer) {
  uint32_t length = 0;
  if (buffer.size() < sizeof length) return std::nullopt;
  std::memcpy(&length, buffer.data(), sizeof length);
  if (length == 0 || length > kMaxFrame) throw std::runtime_error("a control message has a wrong length");
  if (buffer.size() - sizeof length < length) return std::nullopt;

  std::string_view body = buffer.substr(sizeof length, length);
  if (body.back() != '\0') throw std::runtime_error("a control message is cut short");
  Fields fields;
  while (!body.empty()) body.remove_prefix(fields.emplace_back(body.substr(0, body.find('\0'))).size() + 1);
  buffer.remove_prefix(sizeof length + length);
  return fields;
}

std::string ToHex(std::string_view bytes) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string hex;
  for (const unsigned char byte : bytes) hex.append({kDigits[byte >> 4], kDigits[byte & 15]});
  return hex;
}

std::string FromHex(std::string_view hex) {
  std::string bytes;
  for (size_t at = 0; at + 1 < hex.size(); at += 2)
    bytes.push_back(static_cast<char>(Parse<uint8_t>(hex.substr(at, 2), 16)));
  return bytes;
}

unsigned long long ParseNumber(std::string_view text) { return Parse<unsigned long long>(text, 10); }

}  // namespace sandbox
