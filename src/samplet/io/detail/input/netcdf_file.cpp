#include "samplet/io/detail/input/netcdf_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <netcdf.h>
#include <netcdf_mem.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/hdf5_dataset.hpp"

namespace samplet::detail::input {
namespace {

using Name = std::array<char, NC_MAX_NAME + 1>;
using Kind = NumberType::Kind;

struct KnownType {
  nc_type code;
  NumberType type;
  double default_fill;
};

std::optional<KnownType> known_type(nc_type code) {
  // Every byte may be a value, so bytes have no default fill.
  constexpr std::array<KnownType, 10> types{
      {{NC_BYTE, {Kind::signed_integer, 1}, NAN},
       {NC_UBYTE, {Kind::unsigned_integer, 1}, NAN},
       {NC_SHORT, {Kind::signed_integer, 2}, NC_FILL_SHORT},
       {NC_USHORT, {Kind::unsigned_integer, 2}, NC_FILL_USHORT},
       {NC_INT, {Kind::signed_integer, 4}, NC_FILL_INT},
       {NC_UINT, {Kind::unsigned_integer, 4}, NC_FILL_UINT},
       {NC_INT64, {Kind::signed_integer, 8}, static_cast<double>(NC_FILL_INT64)},
       {NC_UINT64, {Kind::unsigned_integer, 8}, static_cast<double>(NC_FILL_UINT64)},
       {NC_FLOAT, {Kind::real, 4}, NC_FILL_FLOAT},
       {NC_DOUBLE, {Kind::real, 8}, NC_FILL_DOUBLE}}};
  const auto* found = std::ranges::find(types, code, &KnownType::code);
  return found == types.end() ? std::nullopt : std::optional(*found);
}

double padded(double bytes) { return 4 * std::ceil(bytes / 4); }

}  // namespace

NetcdfFile::Handle::~Handle() {
  if (id >= 0) nc_close(id);
  if (!mapped.empty()) munmap(mapped.data(), mapped.size());
}

NetcdfFile::NetcdfFile(const File& file) : file_(file) {
  open();
  list_group(handle_.id, "");
  if (file.head(3) == "CDF") require_whole_classic_file();
}

void NetcdfFile::check(int status) const {
  if (status == NC_NOERR) return;
  if (status == NC_ENOMEM) throw std::bad_alloc();
  throw file_.error(
      fmt::format("cannot read it as NetCDF ({}); is it whole, and closed by its writer?",
                  nc_strerror(status)));
}

void NetcdfFile::open() {
  // libnetcdf would take some relative paths for web addresses.
  const std::string path = std::filesystem::canonical(file_.name()).string();
  int id = -1;
  int status = nc_open(path.c_str(), NC_NOWRITE, &id);
  if (status == NC_EHDFERR) {
    // HDF5 wants a lock, which many cluster file systems lack. A mapped file needs none.
    require_no_writer(file_);
    const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
    void* bytes = mmap(nullptr, file_.size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_NORESERVE,
                       descriptor, 0);
    close(descriptor);
    if (bytes == MAP_FAILED) check(status);
    handle_.mapped = {static_cast<char*>(bytes), static_cast<std::size_t>(file_.size())};
    status = nc_open_mem("mapped", NC_NOWRITE, handle_.mapped.size(), bytes, &id);
  }
  check(status);
  handle_.id = id;
}

void NetcdfFile::list_group(int group, const std::string& prefix) {
  const auto ids = [&](const auto& inquire) {
    int count = 0;
    check(inquire(&count, nullptr));
    std::vector<int> list(count);
    check(inquire(&count, list.data()));
    return list;
  };
  Name name{};
  for (const int id : ids([&](int*n, int*list) { return nc_inq_dimids(group, n, list, 0); })) {
    std::size_t length = 0;
    check(nc_inq_dim(group, id, name.data(), &length));
    dimension_ids_.push_back(id);
    dimensions_.push_back({prefix + name.data(), length});
  }
  for (const int id : ids([&](int*n, int*list) { return nc_inq_varids(group, n, list); })) {
    nc_type code = NC_NAT;
    const auto own = ids([&](int* n, int* list) {
      return nc_inq_var(group, id, name.data(), &code, n, list, nullptr);
    });
    NetcdfVariable& variable =
        variables_.emplace_back(NetcdfVariable{prefix + name.data(), group, id});
    for (const int dimension : own) {
      const auto found = std::ranges::find(dimension_ids_, dimension);
      if (found == dimension_ids_.end()) check(NC_EBADDIM);
      variable.dimensions.push_back(static_cast<int>(found - dimension_ids_.begin()));
    }
    if (const auto known = known_type(code)) {
      variable.type = known->type;
      variable.default_fill = known->default_fill;
    }
  }
  for (const int child : ids([&](int*n, int*list) { return nc_inq_grps(group, n, list); })) {
    check(nc_inq_grpname(child, name.data()));
    list_group(child, prefix + name.data() + "/");
  }
}

double NetcdfFile::classic_attribute_bytes(int variable, double word) const {
  int count = 0;
  check(nc_inq_varnatts(handle_.id, variable, &count));
  double bytes = 4 + word;
  for (int a = 0; a < count; ++a) {
    Name name{};
    nc_type code = NC_NAT;
    std::size_t length = 0;
    check(nc_inq_attname(handle_.id, variable, a, name.data()));
    check(nc_inq_att(handle_.id, variable, name.data(), &code, &length));
    const auto known = known_type(code);
    bytes += 4 + 2 * word + padded(static_cast<double>(std::strlen(name.data()))) +
             padded(static_cast<double>(length) * (known ? known->type.bytes : 1));
  }
  return bytes;
}

/// libnetcdf gives zeros for what lies past the end of a classic file, so this adds up its parts as
/// the format's specification lists them.
void NetcdfFile::require_whole_classic_file() const {
  const char version = file_.head(4).back();
  const double word = version == 5 ? 8 : 4;
  const auto name_bytes = [&](const std::string& name) {
    return word + padded(static_cast<double>(name.size()));
  };
  int unlimited = -1;
  check(nc_inq_unlimdim(handle_.id, &unlimited));
  double bytes = 12 + 3 * word + classic_attribute_bytes(NC_GLOBAL, word);
  for (const NetcdfDimension& dimension : dimensions_) bytes += name_bytes(dimension.name) + word;
  std::vector<double> record_parts;
  for (const NetcdfVariable& variable : variables_) {
    bytes += name_bytes(variable.name) +
             word * static_cast<double>(2 + variable.dimensions.size()) +
             classic_attribute_bytes(variable.id, word) + (version == 1 ? 8 : 12);
    double data = variable.type ? variable.type->bytes : 1;
    for (const int d : variable.dimensions)
      data *= d == unlimited ? 1 : static_cast<double>(dimensions_[d].length);
    if (std::ranges::count(variable.dimensions, unlimited) > 0) {
      record_parts.push_back(data);
    } else {
      bytes += padded(data);
    }
  }
  for (const double part : record_parts) {
    bytes += (record_parts.size() > 1 ? padded(part) : part) *
             static_cast<double>(dimensions_[unlimited].length);
  }
  if (padded(static_cast<double>(file_.size())) >= bytes) return;
  throw file_.error(fmt::format("its variables need {} bytes, but it has {}; is it cut short?",
                                bytes, file_.size()));
}

std::string NetcdfFile::text(const NetcdfVariable& variable, const char* attribute) const {
  nc_type code = NC_NAT;
  std::size_t length = 0;
  if (nc_inq_att(variable.group, variable.id, attribute, &code, &length) != NC_NOERR) return "";
  std::string value;
  if (code == NC_CHAR) {
    value.resize(length);
    check(nc_get_att_text(variable.group, variable.id, attribute, value.data()));
  } else if (code == NC_STRING && length == 1) {
    char* stored = nullptr;
    check(nc_get_att_string(variable.group, variable.id, attribute, &stored));
    value = stored != nullptr ? stored : "";
    nc_free_string(1, &stored);
  }
  return std::string(trimmed(value.substr(0, value.find('\0'))));
}

NumberAttribute NetcdfFile::numbers(const NetcdfVariable& variable, const char* attribute) const {
  nc_type code = NC_NAT;
  std::size_t length = 0;
  if (nc_inq_att(variable.group, variable.id, attribute, &code, &length) != NC_NOERR) return {};
  const auto known = known_type(code);
  if (!known) {
    // Some programs write a missing value or a scale as text.
    const Number number = parse_number(text(variable, attribute));
    if (number.kind == Number::Kind::text) {
      throw file_.error(
          fmt::format("the {} of {} is not a number", attribute, excerpt(variable.name)));
    }
    return {std::vector(number.kind == Number::Kind::number ? 1 : 0, number.value),
            {Kind::real, 8}};
  }
  NumberAttribute result{std::vector<double>(length), known->type};
  if (length > 0)
    check(nc_get_att_double(variable.group, variable.id, attribute, result.values.data()));
  return result;
}

MapAttributes NetcdfFile::attributes(const NetcdfVariable& variable) const {
  MapAttributes all;
  int count = 0;
  check(nc_inq_varnatts(variable.group, variable.id, &count));
  for (int a = 0; a < count; ++a) {
    Name name{};
    nc_type code = NC_NAT;
    check(nc_inq_attname(variable.group, variable.id, a, name.data()));
    check(nc_inq_atttype(variable.group, variable.id, name.data(), &code));
    if (known_type(code)) {
      all[name.data()] = numbers(variable, name.data()).values;
    } else {
      all[name.data()] = text(variable, name.data());
    }
  }
  return all;
}

AxisRole NetcdfFile::role(const NetcdfVariable& variable) const {
  const std::string units = text(variable, "units");
  const std::string standard = text(variable, "standard_name");
  const std::string axis = text(variable, "axis");
  const AxisRole named = role_of_name(variable.name.substr(variable.name.rfind('/') + 1));
  if (role_of_unit(units) != AxisRole::none) return role_of_unit(units);
  if (standard == "longitude") return AxisRole::longitude;
  if (standard == "latitude") return AxisRole::latitude;
  if (named == AxisRole::longitude || named == AxisRole::latitude) return named;
  if (axis == "X" || standard == "projection_x_coordinate" || standard == "grid_longitude")
    return AxisRole::x;
  if (axis == "Y" || standard == "projection_y_coordinate" || standard == "grid_latitude")
    return AxisRole::y;
  if (axis == "T" || units.find(" since ") != std::string::npos) return AxisRole::time;
  return axis == "Z" && named != AxisRole::z ? AxisRole::height : named;
}

Packing NetcdfFile::packing(const NetcdfVariable& variable) const {
  Packing packing(
      variable.type.value_or(NumberType()),
      [&](const char* name) { return numbers(variable, name); }, variable.default_fill,
      equal_in_any_case(text(variable, "_Unsigned"), "true"));
  if (packing.has_ambiguous_range()) packing.settle_range(middle_sample(variable));
  return packing;
}

// A sample of the whole variable would expand all its chunks.
std::vector<double> NetcdfFile::middle_sample(const NetcdfVariable& variable) const {
  std::vector<std::size_t> start(variable.dimensions.size());
  std::vector<std::size_t> count(start.size());
  std::size_t room = 1 << 20;
  for (std::size_t k = start.size(); k-- > 0;) {
    const std::size_t length = dimensions_[variable.dimensions[k]].length;
    if (length == 0) return {};
    count[k] = std::min(length, room);
    start[k] = (length - count[k]) / 2;
    room /= count[k];
  }
  return read(variable, start, count);
}

std::vector<double> NetcdfFile::read(const NetcdfVariable& variable,
                                     std::span<const std::size_t> start,
                                     std::span<const std::size_t> count) const {
  std::size_t total = 1;
  for (const std::size_t length : count) total *= length;
  std::vector<double> values(total);
  const int status =
      nc_get_vara_double(variable.group, variable.id, start.data(), count.data(), values.data());
  if (status == NC_EHDFERR || status == NC_EFILTER || status == NC_ENOFILTER) {
    // HDF5 knows the filter's name.
    const Hdf5Calls call(Status::bad_input,
                         file_.name() + ": cannot read " + excerpt(variable.name));
    const Hdf5Handle root = open_for_reading(call, file_.name());
    require_filters(file_, call,
                    call.own(H5Dopen2(root.get(), variable.name.c_str(), H5P_DEFAULT)).get(),
                    variable.name);
  }
  check(status);
  return values;
}

}  // namespace samplet::detail::input
