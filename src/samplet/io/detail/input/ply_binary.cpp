#include <fmt/format.h>

#include "samplet/geometry/detail/tree_shape.hpp"
#include "samplet/io/detail/input/ply_body.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail::input {
namespace {

/// Reads the items of one element, from any offset.
class ItemReader {
 public:
  ItemReader(const File& file, const PlyElement& element, bool big_endian)
      : file_(file), element_(element), big_endian_(big_endian) {}

  std::int64_t offset() const { return offset_; }
  void seek(std::int64_t offset) { offset_ = offset; }

  /// Skips an item. Returns false if it does not lie within the file.
  bool skip() {
    for (const PlyProperty& property : element_.properties) {
      double length = 1;
      if (const auto type = property.length_type) {
        if (type->bytes > bytes_left()) return false;
        length = take(*type);
      }
      if (length < 0 || length * property.type.bytes > static_cast<double>(bytes_left())) {
        return false;
      }
      offset_ += static_cast<std::int64_t>(length) * property.type.bytes;
    }
    return true;
  }

  /// The item must be known to lie within the file.
  void read(int list_property, PlyItem& item) {
    item.values.clear();
    item.list.clear();
    for (int p = 0; p < std::ssize(element_.properties); ++p) {
      const PlyProperty& property = element_.properties[p];
      item.values.push_back(take(property.length_type.value_or(property.type)));
      if (!property.length_type) continue;
      const auto length = static_cast<std::int64_t>(item.values.back());
      if (p != list_property) {
        offset_ += length * property.type.bytes;
        continue;
      }
      for (std::int64_t i = 0; i < length; ++i) item.list.push_back(take(property.type));
    }
  }

 private:
  std::int64_t bytes_left() const { return file_.size() - offset_; }

  double take(NumberType type) {
    if (offset_ < buffer_offset_ || offset_ + type.bytes > buffer_offset_ + std::ssize(buffer_)) {
      buffer_.resize(std::clamp<std::int64_t>(bytes_left(), type.bytes, 1 << 16));
      buffer_offset_ = offset_;
      file_.read(offset_, buffer_);
    }
    const char* bytes = buffer_.data() + (offset_ - buffer_offset_);
    offset_ += type.bytes;
    return number_at(bytes, type, big_endian_);
  }

  const File& file_;
  const PlyElement& element_;
  bool big_endian_;
  std::int64_t offset_ = 0;
  std::int64_t buffer_offset_ = 0;
  std::string buffer_;
};

/// Finds where each rank's items start, and where the element ends.
std::vector<std::int64_t> locate_shares(MPI_Comm comm, const File& file, const PlyElement& element,
                                        ItemReader& reader, std::int64_t start) {
  const int rank = rank_of(comm);
  const int ranks = size_of(comm);
  const auto first_item = [&](int r) { return even_split(element.count, ranks, r); };
  std::vector<std::int64_t> starts(ranks + 1, start);

  // Lists usually all have one length, as in a mesh of triangles, and then the offsets can be
  // computed. Each rank checks that for its share.
  reader.seek(start);
  if (!reader.skip()) throw cut_short(file, element);
  const std::int64_t stride = reader.offset() - start;
  bool even = element.count <= (file.size() - start) / stride;
  const bool has_lists =
      std::ranges::any_of(element.properties, [](auto& p) { return p.length_type.has_value(); });
  if (!even && !has_lists) throw cut_short(file, element);
  if (even) {
    for (int r = 0; r <= ranks; ++r) starts[r] = start + stride * first_item(r);
    reader.seek(starts[rank]);
    for (std::int64_t at = starts[rank]; has_lists && even && at < starts[rank + 1]; at += stride) {
      even = reader.skip() && reader.offset() == at + stride;
    }
  }
  if (!on_any_rank(comm, !even)) return starts;

  // Otherwise rank 0 must scan the items from the start. It keeps nothing but the offsets.
  if (rank == 0) {
    reader.seek(start);
    for (int r = 0; r < ranks; ++r) {
      for (std::int64_t i = first_item(r), last = first_item(r + 1); i < last; ++i) {
        if (!reader.skip()) throw cut_short(file, element);
      }
      starts[r + 1] = reader.offset();
    }
  }
  broadcast(comm, starts);
  return starts;
}

/// Some writers end with a line end or padding, so up to a conventional 512 such bytes are
/// accepted. Anything more means that the header is wrong.
void check_end(const File& file, std::int64_t end) {
  const std::int64_t extra = file.size() - end;
  std::string rest(std::min<std::int64_t>(extra, 512), '\0');
  file.read(end, rest);
  const bool padding = rest.find_first_not_of(std::string_view("\0\r\n ", 4)) == std::string::npos;
  if (extra > std::ssize(rest) || !padding) {
    throw file.error(fmt::format("it holds {} bytes more than its header declares", extra));
  }
}

}  // namespace

void read_binary_ply(MPI_Comm comm, const File& file, const PlyHeader& header,
                     std::span<const PlyVisitor> visitors) {
  const int rank = rank_of(comm);
  const bool big_endian = header.format == PlyHeader::Format::big_endian;
  // The sizes are checked first, as a wrong header makes nonsense of the values.
  std::vector<std::int64_t> my_starts;
  std::int64_t end = header.body.offset;
  for (const PlyElement& element : header.elements) {
    my_starts.push_back(end);
    if (element.count == 0) continue;
    ItemReader reader(file, element, big_endian);
    const auto starts = locate_shares(comm, file, element, reader, end);
    my_starts.back() = starts[rank];
    end = starts.back();
  }
  check_end(file, end);

  PlyItem item;
  for (std::size_t e = 0; e < header.elements.size(); ++e) {
    if (!visitors[e].visit) continue;
    const PlyElement& element = header.elements[e];
    ItemReader reader(file, element, big_endian);
    reader.seek(my_starts[e]);
    const std::int64_t last = even_split(element.count, size_of(comm), rank + 1);
    for (std::int64_t i = even_split(element.count, size_of(comm), rank); i < last; ++i) {
      item.place = i + 1;
      reader.read(visitors[e].list_property, item);
      visitors[e].visit(item);
    }
    checkpoint(comm);
  }
}

}  // namespace samplet::detail::input
