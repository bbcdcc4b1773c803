#include "samplet/io/crs.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <memory>

#include "samplet/io/detail/input/units.hpp"
#include "samplet/io/detail/map_fields.hpp"
#include "samplet/support/error.hpp"

#ifdef SAMPLET_WITH_GEOTIFF
#include <proj.h>
#endif

namespace samplet {

#ifdef SAMPLET_WITH_GEOTIFF

namespace {

using Object = std::unique_ptr<PJ, decltype(&proj_destroy)>;

/// A context keeps its last complaint, which PROJ would otherwise print on every rank.
class Context {
 public:
  Context() : context_(proj_context_create(), proj_context_destroy) {
    proj_context_set_enable_network(get(), 0);
    proj_log_func(get(), &complaint_, [](void* text, int /*level*/, const char* message) {
      *static_cast<std::string*>(text) = message;
    });
  }
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;

  PJ_CONTEXT* get() const { return context_.get(); }

  Object own(PJ* object, const std::string& failure) const {
    if (object != nullptr) return {object, proj_destroy};
    throw InputError(complaint_.empty() ? failure : fmt::format("{} ({})", failure, complaint_));
  }

  /// Returns the horizontal part of a system.
  Object system(std::string definition) const {
    const std::string failure =
        fmt::format("'{:.80}' is no coordinate system that PROJ knows", definition);
    const bool is_proj_string =
        definition.find("proj=") != std::string::npos && definition.find('[') == std::string::npos;
    if (is_proj_string) definition += " +type=crs";
    // PROJ would take a mere word for the first system whose name resembles it.
    if (!is_proj_string && definition.find_first_of(":[/") == std::string::npos)
      throw InputError(failure +
                       ": give a code such as EPSG:4326, well-known text, or a PROJ string");
    Object crs = own(proj_create(get(), definition.c_str()), failure);
    if (proj_get_type(crs.get()) == PJ_TYPE_COMPOUND_CRS)
      crs = own(proj_crs_get_sub_crs(get(), crs.get(), 0), failure);
    return crs;
  }

  std::string text(const Object& crs, PJ_WKT_TYPE dialect) const {
    const std::array<const char*, 2> options{"MULTILINE=NO", nullptr};
    const char* wkt = proj_as_wkt(get(), crs.get(), dialect, options.data());
    return wkt != nullptr ? wkt : "";
  }

 private:
  std::string complaint_;
  std::unique_ptr<PJ_CONTEXT, decltype(&proj_context_destroy)> context_;
};

std::optional<int> epsg_code_of(const Context& context, const Object& crs) {
  // From this confidence on, the two are equivalent and differ at most in their names.
  constexpr int equivalent = 70;
  int* confidence = nullptr;
  const std::unique_ptr<PJ_OBJ_LIST, decltype(&proj_list_destroy)> list(
      proj_identify(context.get(), crs.get(), "EPSG", nullptr, &confidence), proj_list_destroy);
  const std::unique_ptr<int, decltype(&proj_int_list_destroy)> owner(confidence,
                                                                     proj_int_list_destroy);
  const int count = list ? proj_list_get_count(list.get()) : 0;
  // A system without a datum fits several codes equally well.
  if (count == 0 || confidence[0] < equivalent || (count > 1 && confidence[1] == confidence[0]))
    return std::nullopt;
  const Object best =
      context.own(proj_list_get(context.get(), list.get(), 0), "PROJ lost a system");
  return std::stoi(proj_get_id_code(best.get(), 0));
}

}  // namespace

bool Crs::is_available() { return true; }

Crs::Crs(const std::string& definition) {
  const Context context;
  Object crs = context.system(definition);
  wkt_ = context.text(crs, PJ_WKT2_2019);
  const std::string failure =
      fmt::format("'{:.80}' is neither a geographic nor a projected system", definition);
  if (proj_get_type(crs.get()) == PJ_TYPE_BOUND_CRS)
    crs = context.own(proj_get_source_crs(context.get(), crs.get()), failure);
  const PJ_TYPE type = proj_get_type(crs.get());
  is_geographic_ = type == PJ_TYPE_GEOGRAPHIC_2D_CRS || type == PJ_TYPE_GEOGRAPHIC_3D_CRS;
  if (!is_geographic_ && type != PJ_TYPE_PROJECTED_CRS) throw InputError(failure);
  name_ = proj_get_name(crs.get());
  esri_wkt_ = context.text(crs, PJ_WKT1_ESRI);
  epsg_code_ = epsg_code_of(context, crs);
  const Object axes =
      context.own(proj_crs_get_coordinate_system(context.get(), crs.get()), failure);
  double metres = 0;
  proj_cs_get_axis_info(context.get(), axes.get(), 0, nullptr, nullptr, nullptr, &metres, nullptr,
                        nullptr, nullptr);
  if (!is_geographic_) unit_ = metres == 1 ? "m" : metres == 1000 ? "km" : "";
}

bool Crs::is_equivalent_to(const Crs& other) const {
  if (wkt_ == other.wkt_ || (epsg_code_ && epsg_code_ == other.epsg_code_)) return true;
  const Context context;
  return proj_is_equivalent_to_with_ctx(context.get(), context.system(wkt_).get(),
                                        context.system(other.wkt_).get(),
                                        PJ_COMP_EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS) != 0;
}

Points Crs::project(Points points, const Crs& to) const {
  if (points.columns < 2) throw InputError("a coordinate system needs points with 2 coordinates");
  if (is_equivalent_to(to)) return points;
  const Context context;
  const std::string failure = fmt::format("PROJ cannot convert from {} to {}", name_, to.name_);
  const Object defined = context.own(
      proj_create_crs_to_crs(context.get(), wkt_.c_str(), to.wkt_.c_str(), nullptr), failure);
  const Object conversion =
      context.own(proj_normalize_for_visualization(context.get(), defined.get()), failure);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    const PJ_XY found =
        proj_trans(conversion.get(), PJ_FWD, proj_coord(points(i, 0), points(i, 1), 0, HUGE_VAL))
            .xy;
    const bool exists = std::isfinite(found.x) && std::isfinite(found.y);
    points(i, 0) = exists ? found.x : NAN;
    points(i, 1) = exists ? found.y : NAN;
  }
  return points;
}

#else

bool Crs::is_available() { return false; }

Crs::Crs(const std::string& /*definition*/) {
  throw InputError(
      "coordinate systems need PROJ and libgeotiff, which this Samplet was built without");
}

// No object exists to call these on.
bool Crs::is_equivalent_to(const Crs& other) const { return wkt_ == other.wkt_; }
Points Crs::project(Points points, const Crs& /*to*/) const { return points; }

#endif

std::optional<Crs> Crs::of_mapping(const MapAttributes& mapping) {
  for (const char* key : {"crs_wkt", "spatial_ref", "epsg_code"}) {
    if (const std::string text = detail::text_attribute(mapping, key); !text.empty())
      return Crs(text);
  }
  return std::nullopt;
}

double Crs::factor_from(const std::string& unit) const {
  return detail::input::unit_factor(unit, unit_).value_or(1);
}

MapAttributes Crs::mapping() const {
  MapAttributes attributes{{"crs_wkt", wkt_}};
  if (is_geographic_) attributes["grid_mapping_name"] = "latitude_longitude";
  return attributes;
}

}  // namespace samplet
